"""The line buffer's memory as one bank of four lines, in which each stripe takes the place of the one before.

A *slot* of the memory holds one line of one block. A stripe of W blocks fills 4W slots. It is written line by line and
read block by block, so the j-th slot to be read is the one that was written as number

    i = j * W  mod (4W - 1)

The next stripe is written to the slots in the order in which they are read. So each stripe walks the memory with a
constant *stride*, modulo 4W - 1, which is W times that of the stripe before. For W = 3, the writer's slots are:

    stripe 0, stride 1    11 10  9 |  8  7  6 |  5  4  3 |  2  1  0
    stripe 1, stride 3    11  8  5 |  2 10  7 |  4  1  9 |  6  3  0      (and the reader's in stripe 0)
    stripe 2, stride 9    11  2  4 |  6  8 10 |  1  3  5 |  7  9  0      (and the reader's in stripe 1)

The writer must stay behind the reader, and yet start a stripe on the clock after it has ended one. So the reader gets
a head start: it may read a stripe's first two blocks while the rest of the fourth line is still to come.
"""

from __future__ import annotations

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib.memory import Memory
from amaranth.utils import exact_log2

from vpbtc.config import Core
from vpbtc.format.samples import BLOCK_SIDE, block_count
from vpbtc_rtl.encoder.input.line_memory import at_most
from vpbtc_rtl.encoder.input.line_sides import Reader, Writer
from vpbtc_rtl.encoder.layouts import Place
from vpbtc_rtl.pipeline.arithmetic import less, lookup
from vpbtc_rtl.pipeline.timeline import NO_COLLISION, Timed, Timeline
from vpbtc_rtl.pipeline.wire import wire

HEAD_START = 2
"""The blocks of a stripe that may be read before it is complete. A power of two."""
MARGIN = BLOCK_SIDE + 1
"""How far ahead the writer looks, in slots: a block that has started is still being read, and `ready` is a register."""

_MIN_BLOCKS = 16
"""Shorter lines leave little time for the head start, and little memory to save."""
_SIDE_BITS = exact_log2(BLOCK_SIDE)


def fits_one_bank(core: Core) -> bool:
    """Whether the order of reading is the transposition above, with W built in, and one bank is worth its logic.

    It is no transposition in colour, where the planes are read in turn, nor if a word holds lines of several blocks.
    Cores with one lane are for the smallest FPGAs, which run out of logic before they run out of RAM, unless the coder
    stores a stripe too.
    """
    is_transposition = core.sample_format.is_grey and core.lanes <= BLOCK_SIDE
    is_short_of_ram = core.lanes > 1 or not core.coding.capabilities.has_independent_rows
    pays = is_short_of_ram and block_count(core.width) >= _MIN_BLOCKS
    return is_transposition and not core.has_run_time_settings and pays


class _Walk:
    """The registers of one side's way through the slots: from the top slot down to slot 0, by strides."""

    def __init__(self, name: str, top: int, stride: int) -> None:
        self._name, self._top = name, top
        self.slot = Signal(range(top + 1), name=f"{name}_slot", init=top)
        self.stride = Signal(range(top + 1), name=f"{name}_stride", init=stride)

    def move(self, m: Module, step: Value, restart: Value) -> None:
        lower = wire(m, f"{self._name}_lower", self.slot - self.stride)
        with m.If(restart):
            m.d.sync += self.slot.eq(self.slot.init)
        with m.Elif(step):
            m.d.sync += self.slot.eq(lower + Mux(lower[-1], self._top, 0))


class OneBank:
    """The memory, its addresses, and the two flags that keep the writer and the reader apart. A part of `LineBuffer`.

    Attributes:
        ready (1 bit): the writer's next slot is free.
        head_start (1 bit): the reader's next block is there, although its stripe is not complete.
    """

    def __init__(self, core: Core) -> None:
        self._blocks = block_count(core.width)
        self._across_bits = exact_log2(BLOCK_SIDE // core.lanes)
        self._top = BLOCK_SIDE * self._blocks - 1
        self.writing = _Walk("write", self._top, stride=1)
        self.reading = _Walk("read", self._top, stride=self._blocks)
        self.needed = Signal(range(self._top + MARGIN + 1), name="slots_needed", init=MARGIN)
        """The slots that the stripe has filled, plus `MARGIN`."""
        self.first_blocks_written = Signal(name="first_blocks_written")
        """The blocks of the head start have all four lines."""
        self.ready = Signal(name="slot_is_free", init=1)
        self.head_start = Signal(name="head_start")

    def may_write(self, writer: Writer) -> Value:
        """Whether there is a place for the word on offer."""
        return self.ready

    def read_blocks(self, t: Timeline, writer: Writer, reader: Reader, place: Timed, last_column: Timed) -> Timed:
        """Build the memory, and return a block's samples: serial, from clock 4.

        Lines below the picture repeat its last line. A beat that lies wholly right of the picture repeats the beat that
        holds the last column.
        """
        m = t.m
        words = (self._top + 1) << self._across_bits
        m.submodules.lines = lines = Memory(shape=len(writer.samples), depth=words, init=[], attrs=NO_COLLISION)
        write_port, read_port = lines.write_port(), lines.read_port()
        m.d.comb += [
            write_port.en.eq(writer.enable),
            write_port.addr.eq(Cat(writer.word[: self._across_bits], self.writing.slot)),
            write_port.data.eq(writer.samples),
            read_port.addr.eq(self._read_address(t, place, last_column)),
        ]
        self._follow_reader(m, writer, reader)
        # The address, the memory and the register after it take a clock each.
        return Timed(t.register("samples", read_port.data), place.clock + 3, serial=True)

    def _read_address(self, t: Timeline, place: Timed, last_column: Timed) -> Value:
        """Walk through a block's four slots, and return the register with the address of each beat."""
        m, walk, fields = t.m, self.reading, Place(place.value)
        beat = t.beat(place.clock).value
        across, line = beat[: self._across_bits], beat[self._across_bits :]
        stripe_read = t.pulse(place.clock + t.clocks - 1) & fields.stripe_end
        walk.move(m, step=across.all() if len(across) else t.pulse(place.clock) | beat.any(), restart=stripe_read)

        # 4W is 1 modulo the top slot, so W times the stride is a quarter of it, with W for each quarter left over.
        left_over = lookup([quarters * self._blocks for quarters in range(BLOCK_SIDE)], walk.stride[:_SIDE_BITS])
        with m.If(stripe_read):
            m.d.sync += walk.stride.eq(walk.stride[_SIDE_BITS:] + left_over)

        slot = Signal(len(walk.slot), name="slot", reset_less=True)
        with m.If(~less(fields.last_line, line)):
            m.d.sync += slot.eq(walk.slot)
        last_word = last_column.value[_SIDE_BITS - self._across_bits :]
        return Cat(t.register("word_of_slot", at_most(across, last_word)), slot)

    def _follow_reader(self, m: Module, writer: Writer, reader: Reader) -> None:
        """Walk the writer through the slots that the reader has left."""
        slot_written = writer.enable & (writer.word[: self._across_bits].all() | writer.line_end)
        self.writing.move(m, step=slot_written, restart=writer.ends_stripe)
        behind = reader.active | writer.pending
        with m.If(behind | writer.ends_stripe):
            m.d.sync += self.writing.stride.eq(self.reading.stride)

        # While the reader is not behind, it is in the writer's own stripe, and at most `HEAD_START` blocks into it.
        has_head_start = reader.block.value[exact_log2(HEAD_START)]
        two_behind = reader.active & writer.pending
        m.d.sync += [
            self.head_start.eq(self.first_blocks_written & ~behind & ~has_head_start),
            self.ready.eq(~behind | (~two_behind & (self.needed[_SIDE_BITS:] < reader.block.value))),
        ]
        with m.If(slot_written):
            m.d.sync += self.needed.eq(self.needed + 1)
        with m.If(self.needed == MARGIN + (BLOCK_SIDE - 1) * self._blocks + HEAD_START):
            m.d.sync += self.first_blocks_written.eq(1)
        with m.If(writer.ends_stripe):
            m.d.sync += [self.needed.eq(MARGIN), self.first_blocks_written.eq(0)]
            m.d.sync += self.ready.eq(~behind & has_head_start)
