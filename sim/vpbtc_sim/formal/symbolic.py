"""Runs a block clock by clock with known control and with `Form`s as its data, so one run stands for all data.

A wire is 0, 1, a bit of a form, or None where nothing is known. Adders make new forms. Any other cell needs operands
that are known, or that pass through it, and gives None otherwise. A word that overflows leaves a form that differs from
the one expected.

It reads Amaranth's netlist, to which there is no public way, as the Verilog backend does.
"""

from __future__ import annotations

import operator
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from typing import Any, NamedTuple

from amaranth.hdl import ClockDomain, Const, Fragment, Module, Value
from amaranth.hdl import _ast as ast
from amaranth.hdl import _nir as nir
from amaranth.hdl._ir import build_netlist
from amaranth.lib.wiring import In

from vpbtc_sim.formal.forms import Form
from vpbtc_sim.formal.proof import FormalError


class Bit(NamedTuple):
    """Of a form, in two's complement."""

    form: Form
    place: int
    is_inverted: bool = False


Wire = int | Bit | None
Wires = list[Wire]


def wires_of(value: Form | int, width: int) -> Wires:
    form = Form(value) if isinstance(value, int) else value
    return [Bit(form, place) if form.terms else (form.constant >> place) & 1 for place in range(width)]


def form_of(wires: Sequence[Wire], *, signed: bool = False) -> Form | None:
    """The number on these wires."""
    constant = 0
    shifts: dict[tuple[Form, int], int] = defaultdict(int)
    for place, wire in enumerate(wires):
        weight = -(1 << place) if signed and place == len(wires) - 1 else 1 << place
        if wire is None:
            return None
        if isinstance(wire, int):
            constant += weight * wire
            continue
        if wire.is_inverted:
            constant, weight = constant + weight, -weight
        # A bit is `(x >> n) - 2 * (x >> (n + 1))`, so of a run of bits only the two ends remain.
        shifts[wire.form, wire.place] += weight
        shifts[wire.form, wire.place + 1] -= 2 * weight
    return Form.sum(constant, ((form >> bits, factor) for (form, bits), factor in shifts.items() if factor))


class Symbolic:
    """A block that starts with nothing known in its registers, and has had one clock of reset."""

    def __init__(self, block: Any) -> None:
        m = Module()
        m.domains.sync = domain = ClockDomain()
        m.submodules.block = block
        members = block.signature.flatten(block)
        ports = [(Value.cast(port), member.flow) for _, member, port in members if not isinstance(port, Const)]
        inputs = [port for port, flow in ports if flow == In]
        self._netlist = build_netlist(Fragment.get(m, None), [domain.clk, domain.rst, *inputs])
        self._registers: dict[int, Wires] = {}
        self._inputs: dict[int, Wire] = {}
        self._outputs: dict[int, Wires] = {}  # Of each cell, on this clock.
        self._reset = domain.rst
        self.drive(self._reset, 1)
        self.tick()

    def drive(self, port: Any, value: Form | int | Wires) -> None:
        """Set an input, or a field of one, for this clock. An input that is not set is unknown."""
        nets = self._nets(Value.cast(port))
        self._inputs.update(zip(nets, value if isinstance(value, list) else wires_of(value, len(nets)), strict=True))
        self._outputs.clear()

    def read(self, port: Any) -> Wires:
        return self._wires(self._nets(Value.cast(port)))

    def tick(self) -> None:
        cells = enumerate(self._netlist.cells)
        self._registers = {n: self._wires(cell.data) for n, cell in cells if isinstance(cell, nir.FlipFlop)}
        self._inputs.clear()
        self.drive(self._reset, 0)

    def _nets(self, value: Value) -> Sequence[nir.Net]:
        if isinstance(value, ast.Slice):
            return self._nets(value.value)[value.start : value.stop]
        if isinstance(value, ast.Operator) and value.operator in ("s", "u"):
            return self._nets(value.operands[0])
        nets: Sequence[nir.Net] = self._netlist.signals[value]
        return nets

    def _wires(self, nets: Iterable[nir.Net]) -> Wires:
        return [self._wire(net) for net in nets]

    def _wire(self, net: nir.Net) -> Wire:
        if net.is_const:
            return int(net)
        if net.cell == 0:
            return self._inputs.get(net)
        if net.cell not in self._outputs:
            self._outputs[net.cell] = self._evaluate(net.cell)
        wire: Wire = self._outputs[net.cell][net.bit]
        return wire

    def _evaluate(self, number: int) -> Wires:
        cell = self._netlist.cells[number]
        if isinstance(cell, nir.FlipFlop):
            return self._registers.get(number, [None] * len(cell.data))
        if isinstance(cell, nir.Operator):
            return _operation(cell.operator, [self._wires(operand) for operand in cell.inputs], cell.width)
        if isinstance(cell, nir.Matches):
            value = self._wires(cell.value)
            return [_any(_matches(value, pattern) for pattern in cell.patterns)]
        if isinstance(cell, nir.PriorityMatch):
            still_open, first = self._wire(cell.en), []
            for match in self._wires(cell.inputs):
                first.append(_and(still_open, match))
                still_open = _and(still_open, _not(match))
            return first
        if isinstance(cell, nir.AssignmentList):
            wires = self._wires(cell.default)
            for one in cell.assignments:
                span = slice(one.start, one.start + len(one.value))
                wires[span] = _choice(self._wire(one.cond), self._wires(one.value), wires[span])
            return wires
        raise FormalError(f"a symbolic run cannot follow a cell of type {type(cell).__name__}")


def _operation(name: str, operands: list[Wires], width: int) -> Wires:
    if name in ("+", "-"):
        forms = [form for form in map(form_of, operands) if form is not None]
        if len(forms) < len(operands):
            return [None] * width
        first, second = [Form(), *forms][-2:]  # A minus may have only one operand.
        return wires_of((first + second if name == "+" else first - second).modulo(width), width)
    if name == "m":
        (select,), chosen, other = operands
        return _choice(select, chosen, other)
    if name in ("<<", "u>>", "s>>"):
        return _shifted(name, *operands)
    if name in _BITWISE:
        return list(map(_BITWISE[name], *operands))
    if name in _REDUCTIONS:
        return [reduce(_REDUCTIONS[name], operands[0])]
    if name in ("==", "!="):
        differs = _any(map(_xor, *operands))
        return [differs if name == "!=" else _not(differs)]
    raise FormalError(f"a symbolic run cannot follow the operator {name}")


def _shifted(name: str, value: Wires, amount: Wires) -> Wires:
    bits = form_of(amount)
    if bits is None or bits.terms:
        return [None] * len(value)
    filler = [value[-1] if name == "s>>" else 0] * min(bits.constant, len(value))
    return (filler + value)[: len(value)] if name == "<<" else (value + filler)[-len(value) :]


def _known(wire: Wire) -> Wire:
    """0 or 1 if the range of its form decides that, and otherwise the same wire."""
    if isinstance(wire, Bit):
        least, most = (bound >> wire.place for bound in wire.form.bounds)
        if least == most:
            return (least & 1) ^ wire.is_inverted
    return wire


def _not(wire: Wire) -> Wire:
    if isinstance(wire, Bit):
        return wire._replace(is_inverted=not wire.is_inverted)
    return None if wire is None else 1 - wire


def _gate(rule: Callable[[int, int], int]) -> Callable[[Wire, Wire], Wire]:
    """A symmetric gate. With one known input, it gives a constant, the other input, or its inverse."""

    def gate(first: Wire, second: Wire) -> Wire:
        for one, other in ((first, second), (second, first)):
            if isinstance(known := _known(one), int):
                if rule(known, 0) == rule(known, 1):
                    return rule(known, 0)
                return other if rule(known, 1) else _not(other)
        return None

    return gate


_and, _or, _xor = map(_gate, (operator.and_, operator.or_, operator.xor))
_BITWISE: dict[str, Callable[..., Wire]] = {"~": _not, "&": _and, "|": _or, "^": _xor}
_REDUCTIONS = {"b": _or, "r|": _or, "r&": _and, "r^": _xor}


def _any(wires: Iterable[Wire]) -> Wire:
    return reduce(_or, [0, *wires])


def _choice(select: Wire, chosen: Wires, other: Wires) -> Wires:
    if isinstance(known := _known(select), int):
        return chosen if known else other
    return [one if one == two else None for one, two in zip(chosen, other, strict=True)]


def _matches(value: Wires, pattern: str) -> Wire:
    """The pattern has its highest bit first."""
    places = zip(value, reversed(pattern), strict=True)
    return _not(_any(wire if wanted == "0" else _not(wire) for wire, wanted in places if wanted != "-"))
