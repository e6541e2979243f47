"""The line buffer's memory for RGB and Bayer, in which each line takes the place of a plane that has been read.

A *row* of the memory holds one line of one plane. A stripe is written line by line and read plane by plane, in the same
time. So when line `n` of a stripe begins, plane `n - 1` of the stripe before has been read, and its four rows are free.
Only line 0 needs rows of its own. That makes 15 rows in RGB and 20 in Bayer, where two banks have 24 and 32.
"""

from __future__ import annotations

from functools import cache

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.utils import ceil_log2, exact_log2

from vpbtc.config import Core
from vpbtc.format.samples import BLOCK_SIDE, block_count
from vpbtc_rtl.encoder.input.line_memory import at_most, line_words
from vpbtc_rtl.encoder.input.line_sides import Reader, Writer
from vpbtc_rtl.encoder.input.planariser import group_size
from vpbtc_rtl.encoder.layouts import Place
from vpbtc_rtl.pipeline.arithmetic import less, lookup
from vpbtc_rtl.pipeline.banked_memory import banked_memory, has_banks
from vpbtc_rtl.pipeline.timeline import Timed, Timeline

_MIN_BLOCKS = 16
"""The writer enters a row as the reader starts its last block. In rows this long, it cannot overtake the reader."""
_SIDE_BITS = exact_log2(BLOCK_SIDE)

Layout = dict[tuple[int, int], int]
"""The row of each line and plane of a stripe."""


@cache
def layouts(planes: int) -> list[Layout]:
    """Those of successive stripes. After the last comes the first again."""
    places = [(line, plane) for line in range(BLOCK_SIDE) for plane in range(planes)]
    first = {place: row for row, place in enumerate(places)}
    spare = list(range(len(places), len(places) + planes))
    result = [first]
    while True:
        old = result[-1]
        # Plane `p` takes the row of line `p + 1`. Lines 1 to 3 are then transposed, and so the layouts soon repeat.
        new = {(n, p): old[(p + 1) % BLOCK_SIDE, n - 1] if n else spare[p] for n, p in places}
        spare = [old[(p + 1) % BLOCK_SIDE, planes - 1] if planes == BLOCK_SIDE else old[0, p] for p in range(planes)]
        if new == first:
            return result
        result.append(new)


def _rows(core: Core) -> int:
    return (BLOCK_SIDE + 1) * len(core.sample_format.planes)


def _word_bits(core: Core) -> int:
    """The bits of a word's number within its row."""
    _, words = group_size(core.sample_format)
    return ceil_log2(line_words(core) // words)


def _words(core: Core) -> int:
    return _rows(core) << _word_bits(core)


def joins_banks(core: Core) -> bool:
    """Whether this memory takes a clock more than the others."""
    return has_banks(_words(core))


def fits_plane_rows(core: Core) -> bool:
    """Whether the planes and the words suit this memory, and it is smaller than two banks.

    It takes up less of a stall than they do, so it is only for a coder that stores a stripe itself.
    """
    coded = core.sample_format
    if not (coded.is_rgb or coded.is_mosaic) or core.lanes > BLOCK_SIDE or core.has_run_time_settings:
        return False
    is_long = block_count(core.width // coded.planes[0].column_step) >= _MIN_BLOCKS
    is_smaller = _words(core) < 2 * core.stripe_lines * line_words(core)
    return is_long and is_smaller and not core.coding.capabilities.has_independent_rows


class PlaneRows:
    """The memory, its addresses, and the rule that keeps the writer behind the reader. A part of `LineBuffer`."""

    head_start = Const(0)
    """The reader always waits for a whole stripe."""

    def __init__(self, core: Core) -> None:
        self._core = core
        self._layouts = layouts(len(core.sample_format.planes))
        self._is_free = Signal(name="row_is_free")

    def may_write(self, writer: Writer) -> Value:
        """Whether there is a place for the word on offer."""
        return self._is_free

    def read_blocks(self, t: Timeline, writer: Writer, reader: Reader, place: Timed, last_column: Timed) -> Timed:
        """Build the memory, and return a block's samples as `line_memory.read_blocks` does."""
        m, core = t.m, self._core
        m.d.comb += self._is_free.eq(~reader.active | (~writer.pending & ~less(reader.plane, writer.plane_line)))

        # The writes get a register. Nothing is read that soon after it is written.
        layout = self._layout(m, "write_layout", writer.ends_stripe)
        address = self._address(layout, writer.plane_line, *self._plane_and_word(m, writer))
        write = {
            "write": t.register("writes", writer.enable),
            "write_address": t.register("write_address", address),
            "data": t.register("write_samples", writer.samples),
        }

        sources = {"layout": self._layout(m, "read_layout", reader.ends_stripe), "plane": reader.plane}
        layout, plane = (t.register(f"block_{name}", value, 0) for name, value in sources.items())
        # The low bits of a beat's number count the words across the block, and the high bits its lines.
        across_bits, beat = exact_log2(BLOCK_SIDE // core.lanes), t.beat(place.clock).value
        across = at_most(beat[:across_bits], last_column.value[_SIDE_BITS - across_bits :])
        line = at_most(beat[across_bits:], Place(place.value).last_line)
        word = Cat(across, t.register("block_number", reader.block.value, 0))
        address = t.register("address", self._address(layout, line, plane, word))
        # The address, the memory and the register after it take a clock each. Joining banks takes one more.
        samples = banked_memory(t, "lines", _words(core), read_address=address, **write)
        return Timed(samples, place.clock + 3 + joins_banks(core), serial=True)

    def _layout(self, m: Module, name: str, ends_stripe: Value) -> Signal:
        """The number of one side's layout."""
        number = Signal(range(len(self._layouts)), name=name)
        with m.If(ends_stripe):
            m.d.sync += number.eq(lookup([*range(1, len(self._layouts)), 0], number))
        return number

    def _address(self, layout: Value, line: Value, plane: Value, word: Value) -> Value:
        sides = range(BLOCK_SIDE)
        rows = [rows.get((line, plane), 0) for rows in self._layouts for line in sides for plane in sides]
        return Cat(word[: _word_bits(self._core)], lookup(rows, Cat(plane, line, layout)))

    def _plane_and_word(self, m: Module, writer: Writer) -> tuple[Value, Value]:
        """Of the word on offer: its plane, and its number within its row."""
        if self._core.sample_format.is_mosaic:
            return Cat(writer.word[0], writer.parity), writer.word[1:]
        plane, word = Signal(_SIDE_BITS, name="write_plane"), Signal(_word_bits(self._core), name="write_word")
        in_last_plane = plane[1]
        with m.If(writer.enable):
            m.d.sync += plane.eq(Mux(in_last_plane, 0, plane + 1))
            m.d.sync += word.eq(Mux(writer.line_end, 0, word + in_last_plane))
        return plane, word
