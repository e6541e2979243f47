"""A coarse block's code and means, in place of the usual ones. Specified by `vpbtc.golden.walsh.rows`.

No block that is coded in full depends on a coarse one of its row. So the datapath codes every block in full, and these
replace its results at the end.
"""

from __future__ import annotations

from amaranth.hdl import Cat, Const, Mux, Value

from vpbtc.tables import walsh
from vpbtc_rtl.encoder.walsh.codes import BlockCodes
from vpbtc_rtl.encoder.walsh.means import Edges, MeanFields
from vpbtc_rtl.encoder.walsh.rate.block_bits import means_bits
from vpbtc_rtl.pipeline.arithmetic import Code, add, tabulate
from vpbtc_rtl.pipeline.timeline import Timed, Timeline
from vpbtc_rtl.pipeline.wire import wire

_FIELD_BITS = walsh.COARSE_MEAN_BITS


def coarse_mean(t: Timeline, name: str, weight: Timed, depth: int, is_deeper: Timed) -> Timed:
    """The field of a weight in quarters that is there for one clock. `is_deeper` adds 1 to `depth`.

    Latency: 2 clocks.
    """

    def rounded(halves: Value, is_deeper: Value) -> Value:
        halves = Mux(is_deeper, halves[1:], halves)[: _FIELD_BITS + 1]
        return add(halves[1:], halves[0] & ~halves[1:].all(), _FIELD_BITS)

    low = depth + walsh.MEAN_GAIN_BITS + walsh.FRACTION_BITS - _FIELD_BITS - 1
    return t.step(name, rounded, t.step(f"{name}_halves", lambda weight: weight[low:], weight), is_deeper)


def coarse_code(t: Timeline, guess: Timed, edges: Edges) -> Code:
    """The level's code that starts coarse blocks, for this guess of the level. Latency: 1 clock."""
    table = walsh.code_table("level")

    def look_up(name: str, entries: walsh.Table) -> Timed:
        def entry(address: int) -> int:
            guess, carries_none = divmod(address, 2)
            number = min(guess, walsh.CONTEXTS - 1)
            return int(entries[number + walsh.CONTEXTS * carries_none, walsh.COARSE - guess + number])

        return t.step(
            name, lambda guess, top, bottom: tabulate(entry, Cat(bottom & ~top, guess)), guess, edges.top, edges.bottom
        )

    return Code(look_up("coarse_code", table.code), look_up("coarse_code_length", table.length))


class CoarseBlocks:
    """Replaces the results of the blocks that are coarse. A part of `RateControl`.

    Parameters:
        t: the timeline of the blocks.
        is_coarse: a register that holds its value until the next block's.
        is_due: the block's column is one in which every coarse block sends its means.
        code: from `coarse_code`.
        means: the two fields from `coarse_mean`, with the block's own lowest.
        edges: the block's.
        depth, is_deeper: as in `coarse_mean`.

    All must be ready before `is_coarse`.
    """

    def __init__(
        self,
        t: Timeline,
        is_coarse: Timed,
        is_due: Timed,
        code: Code,
        means: Timed,
        edges: Edges,
        depth: int,
        is_deeper: Timed,
    ) -> None:
        self._depth, self._is_deeper = depth, is_deeper
        self._t, self.is_coarse, self._code, self._edges = t, is_coarse, code, edges
        # A clock earlier, `is_coarse` is still that of the block before. These say what a coarse block would do.
        before = Timed(Const(0), is_coarse.clock - 1)
        starts = t.combine(lambda left, _: wire(t.m, "starts", left | ~is_coarse.value), edges.left, before)
        sends = t.combine(lambda starts, is_due: starts | is_due, starts, is_due)

        def bits(starts: Value, sends: Value, length: Value, top: Value, bottom: Value) -> Value:
            return add(Mux(starts, length, 0), means_bits(Mux(sends, _FIELD_BITS, 0), top, bottom))

        self._bits = t.step("coarse_bits", bits, starts, sends, code.length, edges.top, edges.bottom)
        self._starts, self._sends = t.step("starts_coarse", Cat, starts), t.step("sends_coarse", Cat, sends)
        # A coarse block that sends no means repeats those to its left.
        self._means = t.latch("coarse_means", t.delay_to(means, before.clock, whole=False), sends)

    def _either(self, coarse: Timed, full: Timed) -> Timed:
        return self._t.combine(lambda *x: Mux(*x)[: len(full.value)], self.is_coarse, coarse, full)

    def _or_zero(self, full: Timed) -> Timed:
        return self._either(Timed(Const(0), 0), full)

    def bits(self, full: Timed) -> Timed:
        return self._either(self._bits, full)

    def codes(self, full: BlockCodes) -> BlockCodes:
        value, length = (self._t.combine(lambda starts, x: Mux(starts, x, 0), self._starts, x) for x in self._code)
        return BlockCodes(self._either(value, full.head), self._or_zero(full.tail), self._either(length, full.length))

    def mean_fields(self, full: MeanFields) -> MeanFields:
        def field(is_coarse: Value, coarse: Value, full: Value) -> Value:
            return Cat(Mux(is_coarse, coarse, full[:_FIELD_BITS]), full[_FIELD_BITS:])

        fields = zip(self._means.split(_FIELD_BITS), (full.own, full.below), strict=True)
        size = self._either(self._sends.map(lambda sends: Mux(sends, _FIELD_BITS, 0)), full.size)
        own, below = (self._t.combine(field, self.is_coarse, coarse, x) for coarse, x in fields)
        return MeanFields(own, below, size)

    def remembered(self, own: Timed, below: Timed, level: Timed) -> list[Timed]:
        """The same three, as the row below must see them. Only a first row sends its own means."""
        t, is_deeper, low = self._t, self._is_deeper, self._depth + walsh.MEAN_GAIN_BITS - _FIELD_BITS

        def mean(is_coarse: Value, field: Value, is_deeper: Value, full: Value) -> Value:
            return Mux(is_coarse, Mux(is_deeper, field << 1, field).shift_left(low), full)[: len(full)]

        # The two means wait side by side, which suits a RAM.
        both = t.combine(lambda means, _: means, t.combine(Cat, own, below), self.is_coarse).split(len(own.value))
        is_replaced = t.combine(lambda is_coarse, top: is_coarse & top, self.is_coarse, self._edges.top), self.is_coarse
        pairs = zip(is_replaced, self._means.split(_FIELD_BITS), both, strict=True)
        return [*(t.combine(mean, flag, field, is_deeper, full) for flag, field, full in pairs), self._or_zero(level)]
