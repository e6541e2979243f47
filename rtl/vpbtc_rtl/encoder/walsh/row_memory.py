"""What a stripe leaves for the one below it."""

from __future__ import annotations

from typing import NamedTuple

from amaranth.hdl import Cat, Signal
from amaranth.lib import data
from amaranth.lib.memory import Memory

from vpbtc_rtl.encoder.walsh.stripe_store import RAM_CLOCKS, Block
from vpbtc_rtl.pipeline import lfsr
from vpbtc_rtl.pipeline.timeline import NO_COLLISION, Timed, Timeline


class FromAbove(NamedTuple):
    """None of it has a meaning in a first row."""

    own: Timed
    right: Timed
    above: Timed
    """The quantised means of the block, and of two neighbours."""
    level: Timed
    """That of the block above."""


class RowMemory:
    """A word for each block of a stripe: its mean, the mean below it, and its level. A part of `Walsh`.

    Parameters:
        t: the timeline of the blocks that start.
        block: the block that starts.
        mean_bits, level_bits: the widths of what it keeps.
        keeps_below: without it, `own` and `right` have no bits.
    """

    def __init__(self, t: Timeline, block: Block, mean_bits: int, level_bits: int, *, keeps_below: bool) -> None:
        self._t, self._block = t, block
        below_bits = mean_bits if keeps_below else 0
        self._word = data.StructLayout({"mean": mean_bits, "below": below_bits, "level": level_bits})
        words = 1 << len(block.position)
        t.m.submodules.row = self._memory = Memory(shape=self._word.size, depth=words, init=[], attrs=NO_COLLISION)

    def read(self) -> FromAbove:
        """Latency: 3 clocks, and 4 for `right`."""
        t, port = self._t, self._memory.read_port()
        t.m.d.comb += port.addr.eq(self._block.position)
        word = self._word(t.register("row_word", port.data))

        def field(name: str, source: str, beat: int) -> Timed:
            return Timed(t.register(f"kept_{name}", word[source], RAM_CLOCKS + beat), RAM_CLOCKS + beat + 1)

        return FromAbove(
            field("own", "below", 0), field("right", "below", 1), field("above", "mean", 0), field("level", "level", 0)
        )

    def write(self, own: Timed, below: Timed, level: Timed) -> None:
        """On the clock of `level`, which is the latest."""
        t, port, clock = self._t, self._memory.write_port(), level.clock
        kept = t.combine(Cat, own, below) if self._word["below"].width else own
        means = t.delay_to(kept, clock, whole=False)
        position = Signal.like(self._block.position, name="row_position")
        t.m.d.comb += [port.en.eq(t.pulse(clock)), port.addr.eq(position), port.data.eq(Cat(means, level.value))]
        with t.m.If(port.en & t.delay_to(self._block.stripe_end, clock, whole=False)):
            t.m.d.sync += position.eq(0)
        with t.m.Elif(port.en):
            t.m.d.sync += position.eq(lfsr.following(position))
