"""The two ways to paint a block."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from amaranth.hdl import Cat, Const, Mux, Signal, Value
from amaranth.lib.memory import Memory

from vpbtc.config import Core
from vpbtc.tables import Tables
from vpbtc_rtl.decoding.layouts import target
from vpbtc_rtl.decoding.ring import wire
from vpbtc_rtl.pipeline import Stage, Timed, Timeline

Paint = Callable[..., Timed]
_CHAINED = 4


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
    """By lane, the pattern of this index: the complement of a 7-bit magnitude, and then a sign."""
    lanes = 16 // t.clocks
    values = bytes(127 - abs(value) | (value < 0) << 7 for shape in tables.shapes for value in shape)
    words = [int.from_bytes(values[n : n + lanes], "little") for n in range(0, len(values), lanes)]
    t.m.submodules.shapes = rom = Memory(shape=8 * lanes, depth=len(words), init=words, attrs={"rom_style": "block"})
    port = rom.read_port()
    t.m.d.comb += port.addr.eq(Cat(t.beat(index.clock).value, index.value[1:]))
    row, negated = Timed(t.register("shape", port.data), index.clock + 2, serial=True), index.map(lambda bits: bits[0])
    return [t.meet(lambda value, flip: Cat(value[:7], value[7] ^ flip), lane, negated) for lane in row.split(8)]


def shade(t: Timeline, centre: Timed, gain: Timed, pattern: Sequence[Timed]) -> Timed:
    """`centre + (gain * pattern + 63 >> 7)` within 0 to 255, by shifts and additions."""
    negative = [value.split(7)[1] for value in pattern]
    # Each term is a register's own reset, and so costs no LUT.
    terms = [
        [
            t.step(f"term{n}_{lane}", lambda off, gain: Mux(off, 0, gain), value.split(1)[n], gain)
            for lane, value in enumerate(pattern)
        ]
        for n in range(7)
    ]
    pairs = [_sums(t, f"pair{n}", terms[n], terms[n + 1], 1, 10) for n in (0, 2, 4)]
    lower, upper = _sums(t, "lower", pairs[0], pairs[1], 2, 12), _sums(t, "upper", pairs[2], terms[6], 2, 11)
    products = _sums(t, "product", lower, upper, 4, 15)
    # A half rounds down, so it rounds the magnitude of a negative product up. That rounding is the sum's carry.
    signed = [t.step(f"signed{n}", _signed, *lane) for n, lane in enumerate(zip(products, negative, strict=True))]
    totals = _sums(t, "total", [centre.map(lambda centre: Cat(1, centre))] * len(signed), signed, 0, 10)
    return t.meet(
        Cat, *(t.step(f"sample{n}", _clip, *lane) for n, lane in enumerate(zip(totals, negative, strict=True)))
    )


def _sums(t: Timeline, name: str, lows: list[Timed], highs: list[Timed], shift: int, bits: int) -> list[Timed]:
    """By lane, `low + (high << shift)`, which fits `bits`. Lanes share a carry chain, whose ends cost several LUTs."""
    width, results = bits - shift, []
    # Synthesis cuts a chain where both operands are a constant 0. This 0 is no constant: it is 1 just after reset.
    zero = Signal(init=1, name=f"{name}_zero")
    t.m.d.sync += zero.eq(0)

    def add(*operands: Value) -> Value:
        lows, highs = operands[: len(operands) // 2], operands[len(operands) // 2 :]
        a = Cat(Cat(low[shift:], Const(0, width))[:width] for low in lows)
        b = Cat(Cat(high, zero, Const(0, width))[:width] for high in highs)
        total = wire(t.m, f"{name}_chain", a + b)
        return Cat(Cat(low[:shift], total.word_select(n, width)) for n, low in enumerate(lows))

    for n in range(0, len(lows), _CHAINED):
        results += t.step(f"{name}_{n}", add, *lows[n : n + _CHAINED], *highs[n : n + _CHAINED]).split(bits)
    return results


def _signed(product: Value, negative: Value) -> Value:
    """A carry, and then the whole part of the product as a one's complement."""
    carry = Mux(negative, ~product[6], product[6] & product[:6].any())
    return Cat(carry, product[7:] ^ negative.replicate(8))


def _clip(total: Value, negative: Value) -> Value:
    return Mux(total[9] == negative, total[1:9], Mux(negative, Const(0, 8), 255))
