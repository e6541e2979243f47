"""Where quantised weights wait for their block's means. They come in as groups, and leave as columns."""

from __future__ import annotations

from amaranth.hdl import Cat, Const, Module, Mux, Value
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from vpbtc.format.samples import divide_up
from vpbtc_rtl.decoder.walsh.layouts import BEATS, GROUP_COUNT, unfold
from vpbtc_rtl.decoder.walsh.planes import LANES
from vpbtc_rtl.pipeline.arithmetic import add
from vpbtc_rtl.pipeline.timeline import NO_COLLISION, Timeline
from vpbtc_rtl.pipeline.wire import wire


class WeightBuffer(wiring.Component):
    """A ring of blocks in distributed RAM.

    One RAM has the upper two groups, and one the lower two. A column is half a group from each. Weights are unfolded
    on the way out, in the LUTs that choose those halves.

    Parameters:
        bits: the width of a weight.
        wait: the most clocks from `write` to `read` of a block that is followed at once by the next.

    Ports:
        write (1 bit): pulse: a block starts.
        group (4 times `bits`): from then on, its groups as the parser gives them.
        head: the place that it is written to. It stays for the block's four clocks.
        read (1 bit): pulse: give a block.
        tail: its place, which must stay for four clocks.
        column (4 times `bits`): its signed weights of each horizontal frequency in turn. The mean's place is 0.

    Latency: 1 clock from `read` to the first column.
    """

    latency = 1

    def __init__(self, bits: int, wait: int) -> None:
        self._bits = bits
        self._blocks = 1 << ceil_log2(divide_up(wait, GROUP_COUNT) + 1)
        place = range(self._blocks)
        writer = {"write": In(1), "group": In(LANES * bits), "head": Out(place)}
        super().__init__({**writer, "read": In(1), "tail": In(place), "column": Out(LANES * bits)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        bits = self._bits
        writing, reading = Timeline(m, self.write, GROUP_COUNT), Timeline(m, self.read, GROUP_COUNT)
        head, tail = self.head, self.tail
        with m.If(writing.pulse(GROUP_COUNT - 1)):
            m.d.sync += head.eq(add(head, Const(1), len(head)))

        def has_group(number: int) -> Value:
            return writing.pulse([beat.group for beat in BEATS].index(number))

        frequency = reading.beat(0).value
        column: list[Value] = []
        for name, left, right in (("upper", 0, 1), ("lower", 2, 3)):
            m.submodules[name] = ram = Memory(shape=LANES * bits, depth=2 * self._blocks, init=[], attrs=NO_COLLISION)
            write, read = ram.write_port(), ram.read_port(domain="comb")
            m.d.comb += [
                write.en.eq(has_group(left) | has_group(right)),
                write.addr.eq(Cat(has_group(right), head)),
                write.data.eq(self.group),
                read.addr.eq(Cat(frequency[1], tail)),
            ]
            weights = [read.data.word_select(place, bits) for place in range(LANES)]
            for even, odd in zip(weights[::2], weights[1::2], strict=True):
                column.append(unfold(wire(m, f"folded{len(column)}", Mux(frequency[0], odd, even))))
        m.d.comb += self.column.eq(reading.register("column", Cat(column)))
        return m
