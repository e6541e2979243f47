"""Integers that depend on unknowns, under addition, subtraction and shifts, with no limit on their width.

A *form* is a constant plus whole multiples of *atoms*. An atom is an input, or what a right shift cannot simplify.
Every rewriting here is an identity of the integers, so two equal forms have the same value for all inputs. The converse
need not hold, so a proof by forms can fail on a true statement, but never pass a false one.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property
from math import ceil, floor


@dataclass(frozen=True, eq=False)
class Atom:
    """Its value is `rule` of the inputs' values."""

    rule: Callable[[Mapping[Atom, int]], int]
    low: int = 0
    high: int = 1
    parts: Mapping[Atom, Fraction] | None = None
    """If given, the atom is this sum of atoms that have no parts. Its range then follows from theirs."""


@dataclass(frozen=True)
class Form:
    constant: int = 0
    terms: frozenset[tuple[Atom, int]] = frozenset()
    """Each atom with its factor, which is never 0."""

    @classmethod
    def unknown(cls, low: int, high: int) -> Form:
        """A new input that can be any integer from `low` to `high`."""
        atom: Atom = Atom(lambda inputs: inputs[atom], low, high)
        return _form_of(atom)

    @classmethod
    def sum(cls, constant: int, multiples: Iterable[tuple[Form, int]]) -> Form:
        """The constant plus each form times its factor."""
        factors: dict[Atom, int] = defaultdict(int)
        for form, multiple in multiples:
            constant += multiple * form.constant
            for atom, factor in form.terms:
                factors[atom] += multiple * factor
        return cls(constant, frozenset(term for term in factors.items() if term[1]))

    def __add__(self, other: Form | int) -> Form:
        return Form.sum(0, [(self, 1), (Form(other) if isinstance(other, int) else other, 1)])

    def __sub__(self, other: Form | int) -> Form:
        return Form.sum(0, [(self, 1), (Form(other) if isinstance(other, int) else other, -1)])

    def __lshift__(self, bits: int) -> Form:
        return Form.sum(0, [(self, 1 << bits)])

    def __rshift__(self, bits: int) -> Form:
        """Rounds down. Every shift that leaves only a sign gives the same atom, so sign extension cancels."""
        if bits == 0:
            return self
        least, most = (bound >> bits for bound in self.bounds)
        if least == most:
            return Form(least)
        if least + 1 == most:
            return _is_not_negative(self - (most << bits)) + least
        result = self
        for _ in range(bits):
            result = result._halved()
        return result

    def modulo(self, bits: int) -> Form:
        """A form that has the same low bits, without the terms that cannot reach them."""
        return Form(self.constant, frozenset(term for term in self.terms if term[1] % (1 << bits)))

    def value(self, inputs: Mapping[Atom, int]) -> int:
        return self.constant + sum(factor * atom.rule(inputs) for atom, factor in self.terms)

    @cached_property
    def bounds(self) -> tuple[int, int]:
        """The value is never outside these, though it need not reach them."""
        ends = [sorted((factor * atom.low, factor * atom.high)) for atom, factor in self._parts().items()]
        least, most = (self.constant + sum(end[side] for end in ends) for side in range(2))
        return ceil(least), floor(most)

    def _parts(self) -> dict[Atom, Fraction]:
        factors: dict[Atom, Fraction] = defaultdict(Fraction)
        for atom, factor in self.terms:
            for part, share in (atom.parts or {atom: Fraction(1)}).items():
                factors[part] += factor * share
        return factors

    def _halved(self) -> Form:
        """The even part halves exactly. What is left is a plain sum of atoms, so all of one parity share an atom."""
        even = Form(self.constant >> 1, frozenset((atom, factor >> 1) for atom, factor in self.terms if factor >> 1))
        odd = Form(0, frozenset((atom, 1) for atom, factor in self.terms if factor & 1))
        if not odd.terms:
            return even
        return even + (odd - _half(odd) if self.constant & 1 else _half(odd))


def _form_of(atom: Atom) -> Form:
    return Form(0, frozenset([(atom, 1)]))


@cache
def _half(form: Form) -> Form:
    """Of a form with no constant, rounded down: it is exactly half of the form less its lowest bit."""
    lowest_bit = Atom(lambda inputs: form.value(inputs) & 1)
    parts = {atom: factor / 2 for atom, factor in form._parts().items()} | {lowest_bit: Fraction(-1, 2)}
    return _form_of(Atom(lambda inputs: form.value(inputs) >> 1, parts=parts))


@cache
def _is_not_negative(form: Form) -> Form:
    return _form_of(Atom(lambda inputs: int(form.value(inputs) >= 0)))
