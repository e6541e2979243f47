"""The two ways to paint a block."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

from amaranth.hdl import Cat, Const, Mux, Value
from amaranth.lib.memory import Memory

from vpbtc.config import Core
from vpbtc.tables import Tables
from vpbtc_rtl.decoding.layouts import target
from vpbtc_rtl.pipeline import Stage, Timed, Timeline

Paint = Callable[..., Timed]


class Painter(Stage):
    """From a block's fields to its samples, by a function of the timeline and the fields. `target` passes through."""

    def __init__(self, core: Core, fields: dict[str, int], paint: Paint) -> None:
        self._paint = paint
        super().__init__(core.lanes, {"target": target(core).size, **fields})

    def build(self, t: Timeline, target: Timed, **fields: Timed) -> dict[str, Timed]:
        return {"target": target, "samples": self._paint(t, **fields)}


def two_levels(t: Timeline, low: Timed, high: Timed, word: Timed) -> Timed:
    """`high` under the word's ones, and `low` under its zeros."""
    return t.step("samples", lambda bits, a, b: Cat(Mux(bit, b, a) for bit in bits), t.scatter("bits", word), low, high)


def shape_values(t: Timeline, tables: Tables, index: Timed) -> list[Timed]:
    """By lane, the pattern of this index: a magnitude of 7 bits, and then a sign."""
    lanes = 16 // t.clocks
    values = bytes(abs(value) | (value < 0) << 7 for shape in tables.shapes for value in shape)
    words = [int.from_bytes(values[n : n + lanes], "little") for n in range(0, len(values), lanes)]
    t.m.submodules.shapes = rom = Memory(shape=8 * lanes, depth=len(words), init=words, attrs={"rom_style": "block"})
    port = rom.read_port()
    t.m.d.comb += port.addr.eq(Cat(t.beat(index.clock).value, index.value[1:]))
    row, negated = Timed(t.register("shape", port.data), index.clock + 2, serial=True), index.map(lambda bits: bits[0])
    return [t.meet(lambda value, flip: Cat(value[:7], value[7] ^ flip), lane, negated) for lane in row.split(8)]


def shade(t: Timeline, centre: Timed, gain: Timed, pattern: Sequence[Timed]) -> Timed:
    """`centre + (gain * pattern + 63 >> 7)` within 0 to 255, by shifts and additions."""
    lanes = []
    for lane, value in enumerate(pattern):
        negative = value.map(lambda value: value[7])
        # Each term is a register's own reset, and so costs no LUT.
        terms = [
            t.step(f"term{lane}_{n}", lambda bit, gain: Mux(bit, gain, 0), bit, gain)
            for n, bit in enumerate(value.split(1)[:7])
        ]
        pairs = [t.step(f"pair{lane}_{n}", partial(_add, shift=1), *terms[n : n + 2]) for n in (0, 2, 4)]
        lower = t.step(f"lower{lane}", partial(_add, shift=2), *pairs[:2])
        upper = t.step(f"upper{lane}", partial(_add, shift=2), pairs[2], terms[6])
        product = t.step(f"product{lane}", lambda a, b: _add(a, b, 4)[:15], lower, upper)
        # A half rounds down, so it rounds the magnitude of a negative product up. That rounding is the sum's carry.
        signed = t.step(f"signed{lane}", _signed, product, negative)
        total = t.step(f"total{lane}", lambda a, b: (Cat(1, a) + b)[1:10], centre, signed)
        lanes.append(t.step(f"sample{lane}", _clip, total, negative))
    return t.meet(Cat, *lanes)


def _add(low: Value, high: Value, shift: int) -> Value:
    return Cat(low[:shift], (low[shift:] + high)[: len(high) + 1 + (len(low) > len(high) + shift)])


def _signed(product: Value, negative: Value) -> Value:
    """A carry, and then the whole part of the product as a one's complement."""
    carry = Mux(negative, ~product[6], product[6] & product[:6].any())
    return Cat(carry, product[7:] ^ negative.replicate(8))


def _clip(total: Value, negative: Value) -> Value:
    return Mux(total[8] == negative, total[:8], Mux(negative, Const(0, 8), 255))
