"""Finding the datagrams of a slice among those that came out of order.

Only a slice's first datagram says what it is. The others have no number, so the slice's CRC must tell their order.
All but the last are as long as the first. The search starts from the order of arrival, and tries ever more edits of it.

Each order that is tried has a chance of 2**-32 to pass the CRC wrongly, so the limits on steps also bound that risk.
"""

from __future__ import annotations

import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from vpbtc.codec.decoding.slices import CRC_RESIDUE

_REACH = 8
"""The farthest that a datagram is moved, counted in datagrams that no slice has claimed."""
_STEPS_PER_DATAGRAM = 32
"""A step adds one datagram to a CRC."""
_MOST_SAVED_STEPS = 1 << 16


@dataclass(eq=False, slots=True)
class Datagram:
    """One that may be a part of a longer slice."""

    data: bytes
    arrival: int
    """Its place in the order of arrival."""
    is_repeat: bool
    """The same bytes came a short while before. In a flat or a still picture, they may yet be new."""


_Order = list[Datagram]
_Edit = Callable[[_Order, _Order], Iterator[_Order]]
"""Gives the ways to go on with another datagram than the next. It takes those that are left, and at the beginning of a
slice also those that came just before its first."""


def _skip(order: _Order, early: _Order) -> Iterator[_Order]:
    """The next one is of another slice."""
    if order:
        yield order[1:]


def _skip_or_swap(order: _Order, early: _Order) -> Iterator[_Order]:
    """Or it has changed places with its neighbour, or the slice's first datagram has."""
    yield from _skip(order, early)
    if len(order) > 1:
        yield [order[1], order[0], *order[2:]]
    if early:
        yield [early[-1], *order]


def _move(order: _Order, early: _Order) -> Iterator[_Order]:
    """One datagram came several places too late, or too early."""
    for place in range(2, min(len(order), _REACH)):
        yield [order[place], *order[:place], *order[place + 1 :]]
        yield [*order[1 : place + 1], order[0], *order[place + 1 :]]
    for count in range(2, len(early) + 1):
        yield [*early[-count:], *order]


def _any_edit(order: _Order, early: _Order) -> Iterator[_Order]:
    yield from _skip_or_swap(order, early)
    yield from _move(order, early)


class _Round(NamedTuple):
    """One search for a slice."""

    edit: _Edit
    edits: int
    """How many of them it may make."""
    most_steps: int
    reserve: int
    """The saved steps that it must leave for the rounds that matter more."""


_ROUNDS = (
    _Round(_skip, 0, 8192, 0),
    _Round(_skip, 1, 8192, 4_000),
    _Round(_skip_or_swap, 1, 8192, 24_000),
    _Round(_skip, 2, 1024, 8_000),
    _Round(_skip, 3, 512, 16_000),
    _Round(_move, 1, 1024, 28_000),
    _Round(_skip_or_swap, 2, 1024, 32_000),
    _Round(_skip_or_swap, 3, 512, 40_000),
    _Round(_any_edit, 2, 1024, 48_000),
)
"""A slice that lacks a datagram goes through them all in vain. That must not use up the steps of a slice whose own
datagrams came in order, with strays among them. So the rounds that only skip have the smaller reserves."""


class Repairer:
    """Searches within an allowance that grows with each datagram, so that no input can make it slow."""

    def __init__(self) -> None:
        self._saved_steps = _MOST_SAVED_STEPS
        self._steps = 0
        self._full_size = 0

    def earn(self) -> None:
        """Count a datagram that has arrived."""
        self._saved_steps = min(self._saved_steps + _STEPS_PER_DATAGRAM, _MOST_SAVED_STEPS)

    def find(
        self, beginning: bytes, full_size: int, before: Sequence[Datagram], after: Sequence[Datagram]
    ) -> _Order | None:
        """The datagrams that complete a slice's `beginning`, from those that came before and after it, or None."""
        self._full_size = full_size
        crc = zlib.crc32(beginning)
        early = [datagram for datagram in before[-_REACH:] if not datagram.is_repeat]
        new = [datagram for datagram in after if not datagram.is_repeat]
        for edit, edits, most_steps, reserve in _ROUNDS:
            may_need_repeats = len(new) < len(after) and edits <= 1
            for order in (new, list(after)) if may_need_repeats else (new,):
                allowed = self._steps = min(most_steps, self._saved_steps - reserve)
                if allowed <= 0:
                    break
                found = self._search(crc, order, early, edit, edits)
                self._saved_steps -= allowed - self._steps
                if found:
                    return found
        return None

    def _search(self, crc: int, order: _Order, early: _Order, edit: _Edit, edits: int) -> _Order | None:
        """Go along `order` until the CRC is right. At each place, also try an edit, if any is left."""
        for place in range(len(order) + 1):
            if edits:
                for edited in edit(order[place:], [] if place else early):
                    if self._steps <= 0:
                        return None
                    if found := self._search(crc, edited, [], edit, edits - 1):
                        return order[:place] + found
            self._steps -= 1
            if place == len(order) or self._steps < 0:
                break
            data = order[place].data
            crc = zlib.crc32(data, crc)
            if crc == CRC_RESIDUE:
                return order[: place + 1]
            if len(data) != self._full_size:
                break
        return None
