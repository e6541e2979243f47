"""The three prefix codes of each block. This is the only part of the parser that has loops."""

from __future__ import annotations

from collections.abc import Callable

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from vpbtc.format.framing import SLICE_HEAD_BYTES, SLICE_TAIL_BYTES
from vpbtc.tables import walsh
from vpbtc_rtl.decoder.walsh.bit_ring import BitRing, ring_write, rotate
from vpbtc_rtl.decoder.walsh.layouts import (
    BIT_IN_UNIT_BITS,
    CODES_BITS,
    GROUP_COUNT,
    RING_WORDS,
    SYMBOL_BITS,
    ParserShape,
)
from vpbtc_rtl.decoder.walsh.places import Places
from vpbtc_rtl.decoder.walsh.prefix_logic import NUMBER_BITS, PrefixLogic, context_base, context_number
from vpbtc_rtl.decoder.walsh.profile_rom import ProfileRom, least_bits
from vpbtc_rtl.decoder.walsh.shared_rom import ROM_PORT
from vpbtc_rtl.pipeline.arithmetic import add, lookup, pick, tabulate
from vpbtc_rtl.pipeline.timeline import NO_COLLISION
from vpbtc_rtl.pipeline.wire import wire

LevelFunction = Callable[[int, int], int]
"""Of a level or a mean size, and the greatest that its plane allows."""
_SPAN = walsh.LONGEST_CODE["size"] + walsh.LONGEST_CODE["profile"] + CODES_BITS
"""The next block's codes are fetched before the lengths of the size's and the profile's code are known."""
_TO_LAST_BIT = 8 * SLICE_TAIL_BYTES - 1
"""From the end of a payload to the last bit of the slice's tail, if no padding lies between."""


def coded_block(shape: ParserShape) -> stream.Signature:
    """A block's `codes`, and in `skip` the bits between the late fields of the block before and its own."""
    return stream.Signature(data.StructLayout({"codes": shape.codes, "skip": range(CODES_BITS + 1)}), always_ready=True)


class CodeReader(wiring.Component):
    """Reads the prefix codes of a block every four clocks, and skips the late fields.

    A *turn* reads the codes of one block, and skips the late fields of the block before, which follow them.

        clock   this block                                  the block before
        0       the level's symbol and length               the parts of its late fields' length
        1       the level; the size's symbol and length     the sum of those parts and of the level's length
        2       the size; the profile's length and address  fetch the bits from that sum on
        3       the profile's ROM; the next contexts        rotate them, past the size's and the profile's code too

    A turn waits in clock 3 until it can end. Only the registers that `turn` loads have an enable. The others follow
    them on every clock, and so have settled by the clock that uses them. Two gaps, which have no codes, lie between
    slices. The closing one skips the last late fields and the tail. The opening one waits to be told the next start.

    Parameters:
        shape: the streams that it is built for.

    Ports:
        write (`ring_write`): the words of the slice.
        rom (`ROM_PORT`): has `profile_words`.
        row, next_row, room: as in `Parser`.
        is_between (1 bit): the turn is an opening gap's. `position` lies in the last unit that the slice before needs.
        at_start (1 bit), unit (`shape.unit_bits`): a slice starts with this unit. They must stay until `opened`.
        opened (1 bit): pulse: the opening gap is over.
        o (`coded_block`): valid for one clock, once the late fields of a block or gap have all been written. The
            payload stays until the next.
        position (`shape.pointer_bits`): how far it has read. It only rises.
    """

    def __init__(self, shape: ParserShape) -> None:
        self._shape = shape
        super().__init__(
            {
                "write": In(ring_write(shape.word_bits)),
                "rom": Out(ROM_PORT),
                "row": In(shape.row),
                "next_row": Out(1),
                "is_between": Out(1),
                "at_start": In(1),
                "unit": In(shape.unit_bits),
                "opened": Out(1),
                "room": In(1),
                "o": Out(coded_block(shape)),
                "position": Out(shape.pointer_bits),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = self._m = Module()
        shape = self._shape
        m.submodules.places = places = Places(shape)
        m.submodules.ring = ring = BitRing(shape.word_bits, _SPAN)
        m.submodules.profiles = profiles = ProfileRom()
        m.d.comb += [places.row.eq(self.row), self.next_row.eq(places.next_row)]
        wiring.connect(m, wiring.flipped(self.write), ring.write)
        wiring.connect(m, profiles.rom, wiring.flipped(self.rom))
        next_codes = Signal(shape.pointer_bits)
        turn = self._turn = Signal()
        m.d.comb += [places.advance.eq(turn), ring.position.eq(self.position)]

        # What a turn starts with. `following` is the place of the next block.
        following = places.place
        place = data.View(shape.place, self._at_turn("place", following.as_value()))
        window = Signal(CODES_BITS, reset_less=True)
        has_level = Signal()  # It is a block, and none before it in its row is coarse.
        level_number, level_base = Signal(NUMBER_BITS), Signal(SYMBOL_BITS)
        size_number, size_base = Signal(NUMBER_BITS), Signal(SYMBOL_BITS)
        has_means = wire(m, "has_means", place.own | place.below)
        has_no_means = self._at_turn("has_no_means", ~following.own & ~following.below)
        has_two_means = self._at_turn("has_two_means", following.own & following.below)
        self._pace(place, next_codes)
        m.d.comb += self.is_between.eq(place.opens)
        m.d.sync += self.opened.eq(turn & place.opens)

        # Clock 0. A closing gap takes the tail as its level's code.
        code = PrefixLogic(m, "level", Cat(level_number, has_no_means), window)
        level_symbol = self._next("level_symbol", code.symbol())
        level_bits = self._next("level_bits", Mux(place.closes, _TO_LAST_BIT, Mux(has_level, code.length(), 0)))
        after_level = self._next("after_level", code.rest())

        # Clock 1.
        sent_level = wire(m, "sent_level", add(level_symbol, level_base, SYMBOL_BITS))

        def of_level(function: LevelFunction) -> Value:
            return self._of_value(function, sent_level, place.plane)

        is_full = self._next("is_full", has_level & of_level(lambda level, greatest: level <= greatest))
        level = self._next("level", sent_level[: shape.greatest.bit_length()])
        has_size = self._next("has_size", has_level & has_means & of_level(lambda n, most: walsh.SAME < n <= most))
        top = self._next("top", Mux(has_level, of_level(_capped_top), 0))
        code = PrefixLogic(m, "size", Cat(size_number, has_two_means), after_level)
        size_symbol = self._next("size_symbol", code.symbol())
        size_bits = self._next("size_bits", code.length())
        # A block that carries means and has a profile has a size too.
        after_size = self._next("after_size", Mux(has_no_means, after_level[: len(profiles.bits)], code.rest()))

        # Clock 2.
        m.d.comb += [profiles.top.eq(top), profiles.bits.eq(after_size)]
        sent_size_bits = wire(m, "sent_size_bits", Mux(has_size, size_bits, 0))
        # The profile's length is known last, so it is added last.
        m.d.sync += next_codes.eq(self.position + sent_size_bits + profiles.length)
        skipped = self._next("skipped", add(sent_size_bits, profiles.length))
        full_level = wire(m, "full_level", Mux(is_full, level, walsh.SAME))
        level_guess = self._next("level_guess", self._level_guess(full_level, place, following))
        sent_size = wire(m, "sent_size", add(size_symbol, size_base, SYMBOL_BITS))
        size = self._next("size", Mux(has_size, self._of_value(min, sent_size, place.plane), 0))
        starts_period = place.column[: exact_log2(walsh.COARSE_PERIOD)] == 0
        has_coarse_means = self._next("has_coarse_means", ~is_full & (has_level | starts_period))
        has_step = self._next("has_step", place.has_step & is_full)
        means = wire(m, "means", Cat(place.own ^ place.below, has_two_means))
        if_full = tabulate(lambda n: least_bits(n >> 1) + walsh.STEP_BITS * (n & 1), Cat(place.has_step, top))
        if_coarse = Mux(has_level | starts_period, tabulate(lambda means: walsh.COARSE_MEAN_BITS * means, means), 0)
        fixed_bits = self._next("fixed_bits", Mux(is_full, if_full, if_coarse))

        # Clock 3.
        size_guess = wire(m, "size_guess", Mux(following.starts_row, walsh.FIRST_SIZE, size))
        codes = Signal(shape.codes)
        next_window = rotate(m, ring.window, next_codes[: exact_log2(shape.word_bits)])
        with m.If(turn):
            m.d.sync += [
                window.eq(next_window),
                has_level.eq(following.is_block & (following.starts_row | is_full)),
                level_number.eq(context_number(level_guess)),
                level_base.eq(context_base(level_guess)),
                size_number.eq(context_number(size_guess)),
                size_base.eq(context_base(size_guess)),
                codes.is_block.eq(place.is_block),
                codes.ends_slice.eq(place.ends_slice),
                codes.opens.eq(place.opens),
                codes.level.eq(full_level),
                codes.is_coarse.eq(~is_full),
                codes.has_step.eq(has_step),
                codes.own.eq(place.own & (is_full | has_coarse_means)),
                codes.below.eq(place.below & (is_full | has_coarse_means)),
                codes.mean_bits.eq(Mux(is_full, size, walsh.COARSE_MEAN_BITS)),
                codes.profile.eq(profiles.entry.profile),
                codes.row.is_first.eq(place.own),
                codes.row.is_last.eq(~place.below),
                codes.row.may_have_step.eq(place.has_step),
                self.o.p.codes.eq(codes),
                self.o.p.skip.eq(Mux(place.closes, 0, level_bits + skipped)),
            ]
        m.d.sync += self.o.valid.eq(turn)
        mean_bits = Mux(has_two_means, size << 1, size)
        past_means = self._at_turn("past_means", (next_codes + mean_bits + fixed_bits)[: shape.pointer_bits])
        extra_bits = self._at_turn("extra_bits", profiles.entry.extra_bits)
        excess = self._at_turn("excess", tabulate(lambda n: max(n - 1 - walsh.PROFILE_CONTEXTS, 0), full_level))

        # Clocks 0 and 1 of the next turn.
        past_groups = self._next("past_groups", (past_means + extra_bits)[: shape.pointer_bits])
        growth = self._next("growth", self._growth(codes.profile, excess))
        m.d.sync += self.position.eq(past_groups + growth + level_bits)
        with m.If(self.at_start):
            m.d.sync += self.position.eq(Cat(Const(8 * SLICE_HEAD_BYTES, BIT_IN_UNIT_BITS), self.unit))
        return m

    def _next(self, name: str, value: Value) -> Signal:
        """`value`, a clock later."""
        register = Signal(len(value), name=name)
        self._m.d.sync += register.eq(value)
        return register

    def _at_turn(self, name: str, value: Value) -> Signal:
        """`value` as it was when the last turn ended, and 0 before the first."""
        register = Signal(len(value), name=name)
        with self._m.If(self._turn):
            self._m.d.sync += register.eq(value)
        return register

    def _pace(self, place: data.View, next_codes: Value) -> None:
        """Drive the register that is high on the last clock of each turn."""
        m, turn = self._m, self._turn
        clocks = Signal(GROUP_COUNT - 1, init=1)  # One-hot. Clock 2 is done again until the turn can end.
        # A fetch reads the word at the position and the next. The position can lie a few words past the last written.
        words_ahead = (self.write.p.number - self.position[exact_log2(self._shape.word_bits) :])[:-1]
        has_words = tabulate(lambda words: 2 <= words <= RING_WORDS, wire(m, "words_ahead", words_ahead))
        # A stream may end with the word at the position. The slice's tail is then in that word too, after the next
        # codes. Their place is known from the second time that clock 2 is done.
        word_bits = self._shape.word_bits
        byte, word = next_codes[3 : exact_log2(word_bits)], next_codes[exact_log2(word_bits)]
        leaves_tail = tabulate(lambda byte: 8 * (byte + SLICE_TAIL_BYTES) <= word_bits, byte)
        assert CODES_BITS <= 8 * (SLICE_TAIL_BYTES - 1)
        is_placed = wire(m, "is_placed", ~place.opens | self._next("was_at_start", self.at_start))
        is_settled = self._next("is_settled", clocks[2] & is_placed)
        needs_one_word = ((word == self.position[exact_log2(word_bits)]) & leaves_tail) | place.closes
        in_last_word = (words_ahead == 1) & needs_one_word
        has_last_word = self._next("has_last_word", clocks[2] & is_settled & in_last_word)
        can_end = wire(m, "can_end", (has_words | has_last_word) & is_placed & self.room)
        m.d.sync += [clocks.eq(Cat(turn, clocks[0], clocks[1] | (clocks[2] & ~can_end))), turn.eq(clocks[2] & can_end)]

    def _of_value(self, function: LevelFunction, value: Value, plane: Value) -> Value:
        """`function(value, greatest level of the plane)` as logic."""
        luma, chroma = (self._shape.greatest_level(plane) for plane in (0, 1))
        in_luma, in_chroma = (
            lookup([function(n, most) for n in range(walsh.SYMBOLS)], value) for most in (luma, chroma)
        )
        return in_luma if luma == chroma else Mux(plane == 0, in_luma, in_chroma)

    def _level_guess(self, level: Value, place: data.View, following: data.View) -> Value:
        """The guess for the next block's level, on clock 2. A RAM keeps the last level of each column of each plane."""
        m = self._m
        address, next_address = (Cat(block.column, block.plane) for block in (place, following))
        depth = self._shape.planes << len(place.column)
        m.submodules.levels = levels = Memory(shape=len(level), depth=depth, init=[], attrs=NO_COLLISION)
        write, read = levels.write_port(), levels.read_port()
        m.d.comb += [write.en.eq(self._turn & place.is_block), write.addr.eq(address), write.data.eq(level)]
        m.d.comb += read.addr.eq(next_address)
        # In a row of one block, the block above can be this one, whose level is not in the RAM yet.
        is_above = self._next("is_above", place.starts_row & following.starts_row & (place.plane == following.plane))
        has_above = following.is_block & ~following.own
        stored = self._next("stored_level", Mux(has_above, read.data, walsh.FIRST_LEVEL))
        above_is_this = self._next("above_is_this", Mux(following.own, ~following.starts_row, is_above))
        above = wire(m, "above", Mux(above_is_this, level, stored))
        return Mux(following.starts_row, above, (above + level + 1)[1 : 1 + len(level)])

    def _growth(self, profile: data.View, excess: Value) -> Value:
        """What the groups take beyond the ROM's figure, since the top class lies `excess` above the last context's.

        Each class more is a bit more for each weight. Only a group that the ROM counts as a rank is off that line.
        """
        m, last = self._m, walsh.PROFILE_CONTEXTS
        sizes = [len(group) for group in walsh.GROUPS]
        lowest = last - walsh.MAX_DROP
        surplus = [walsh.class_bits(n)[lowest] + size - walsh.class_bits(n)[lowest + 1] for n, size in enumerate(sizes)]
        assert lowest >= max(map(len, walsh.RANK_BITS)), "above the last context, every group has bit planes"
        assert surplus[0] == 0 and set(surplus[1:]) in ({0}, {1}), "a rank is at most a bit off the line"

        wide = [profile[group] for group in range(1, GROUP_COUNT)]
        count = wire(m, "wide_groups", tabulate(int.bit_count, Cat(digit.is_sent for digit in wide)))
        ranks = Cat((digit.drop == walsh.MAX_DROP) & excess.any() & int(surplus[1]) for digit in wide)
        first = Mux(profile[0].is_sent, tabulate(lambda excess: sizes[0] * excess, excess), 0)
        others = pick([tabulate((sizes[1] * n).__mul__, excess) for n in range(GROUP_COUNT)], count)
        total = first + others - tabulate(int.bit_count, wire(m, "ranks", ranks))
        return total[: (sum(sizes) * (self._shape.greatest - 1 - last)).bit_length()]


def _capped_top(level: int, greatest: int) -> int:
    """The input of `ProfileRom`."""
    return min(level - 1, walsh.PROFILE_CONTEXTS) if walsh.FLAT < level <= greatest else 0
