"""Raster order to blocks."""

from __future__ import annotations

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from vpbtc_rtl.blocks.counter import Counter
from vpbtc_rtl.layouts import Tag
from vpbtc_rtl.pipeline import NO_COLLISION, Timed, Timeline


def line_layout(lanes: int, width: int) -> data.StructLayout:
    """A beat of a line of whole blocks. `last_block` and `tag` count on a stripe's last beat."""
    last_block = range(max(-(-width // 4), 2))
    return data.StructLayout(
        {"samples": 8 * lanes, "line_end": 1, "stripe_end": 1, "last_block": last_block, "tag": Tag}
    )


def block_layout(lanes: int) -> data.StructLayout:
    """A block as a `Stage` takes it. The tag is empty but on a stripe's last block."""
    return data.StructLayout({"samples": 8 * lanes, "tag": Tag})


class LineBuffer(wiring.Component):
    """Lines in; blocks out, in the timing of a `Stage`. A block starts only while `room` is high.

    Two banks hold four lines each. A stripe is read in the time in which the next is written, but a few clocks
    late. So the writer may enter the first columns of a bank whose last columns are still being read.
    """

    latency = 6

    def __init__(self, lanes: int, width: int) -> None:
        self._lanes, self._blocks = lanes, -(-width // 4)
        self._words = -(-4 * self._blocks // lanes)
        super().__init__(
            {
                "i": In(stream.Signature(line_layout(lanes, width))),
                "o": Out(stream.Signature(block_layout(lanes), always_ready=True)),
                "room": In(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        beat, clocks = self.i.p, 16 // self._lanes
        stripe = data.StructLayout({"last_block": beat.last_block.shape(), "last_row": 2, "tag": Tag})
        written, reading = Signal(stripe, reset_less=True), Signal(stripe, reset_less=True)
        pending, active = Signal(), Signal()

        word, row, bank = Signal(range(max(self._words, 8))), Signal(2), Signal()
        one_full, both_full = Signal(), Signal()
        entering, passed = Signal(init=1), Signal()
        write = self.i.valid & self.i.ready
        m.d.comb += self.i.ready.eq(Mux(beat.line_end, ~both_full & ~pending, ~both_full | (entering & passed)))
        with m.If(write):
            m.d.sync += [word.eq(word + 1), entering.eq(entering & (word[:2] != 3))]
            with m.If(beat.line_end):
                m.d.sync += [word.eq(0), row.eq(row + 1), entering.eq(1)]
            with m.If(beat.stripe_end):
                m.d.sync += [row.eq(0), bank.eq(~bank), pending.eq(1)]
        with m.If(~pending):
            m.d.sync += [written.last_block.eq(beat.last_block), written.last_row.eq(row), written.tag.eq(beat.tag)]

        block, read_bank = Counter("block", max(self._blocks - 1, 1)), Signal(init=1)
        start, free = Signal(), Signal(init=1)
        t = Timeline(m, start, clocks)
        m.d.comb += start.eq(active & self.room & free)
        m.d.sync += free.eq((free & ~start) | t.pulse(clocks - 1))
        with m.If(~active | (start & block.last)):
            m.d.sync += [*block.restart(written.last_block), reading.eq(written), active.eq(pending)]
            with m.If(pending):
                m.d.sync += [pending.eq(0), read_bank.eq(~read_bank)]
        with m.Elif(start):
            m.d.sync += block.step(reading.last_block)

        # A bank is full until the last beat of its last block has been read.
        final = Timed(t.register("final", block.last, 0), 1)
        filled, emptied = write & beat.stripe_end, t.pulse(clocks + 1) & t.at(final, clocks + 1, whole=False)
        with m.If(filled != emptied):
            m.d.sync += [one_full.eq(filled | both_full), both_full.eq(filled & one_full)]
        with m.If(emptied):
            m.d.sync += passed.eq(0)
        with m.Elif(start & (block.value == self._lanes + 1)):
            m.d.sync += passed.eq(1)

        place = Timed(t.register("place", Cat(read_bank, block.value), 0), 1)
        last_row = Timed(t.register("last_row", reading.last_row, 0), 1)
        tag = Timed(t.register("tag", Mux(block.last, reading.tag, 0), 0), 1)
        samples = self._store(t, write, row, Cat(bank, word), place, last_row)
        assert samples.clock == self.latency - 2
        m.d.comb += [
            self.o.valid.eq(t.pulse(samples.clock)),
            self.o.p.samples.eq(samples.value),
            self.o.p.tag.eq(t.at(tag, samples.clock)),
        ]
        return m

    def _store(self, t: Timeline, write: Value, row: Value, column: Value, place: Timed, last_row: Timed) -> Timed:
        """One memory with a word for each beat. Rows below the picture read its last row."""
        m, parts = t.m, (4 // self._lanes).bit_length() - 1
        m.submodules.lines = lines = Memory(shape=8 * self._lanes, depth=8 * self._words, init=[], attrs=NO_COLLISION)
        port, read = lines.write_port(), lines.read_port()
        m.d.comb += [port.en.eq(write), port.addr.eq(Cat(row, column)), port.data.eq(self.i.p.samples)]

        def address(place: Value, last_row: Value, beat: Value) -> Value:
            row = beat[parts:]
            return Cat(Mux(row > last_row, last_row, row), place[0], beat[:parts], place[1:])

        where = t.step("address", address, place, last_row, t.beat(1))
        m.d.comb += read.addr.eq(where.value)
        return Timed(t.register("samples", read.data), where.clock + 2, serial=True)
