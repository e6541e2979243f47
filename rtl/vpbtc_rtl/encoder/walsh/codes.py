"""The three prefix codes of a block. Specified by `vpbtc.golden.walsh.rows.symbols` and `.contexts`."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from itertools import product
from typing import NamedTuple

from amaranth.hdl import Cat, Const, Mux, Value
from amaranth.utils import ceil_log2

from vpbtc.tables import walsh
from vpbtc_rtl.encoder.walsh.beats import GROUP_ORDER, beats, step_with_left
from vpbtc_rtl.encoder.walsh.means import Edges
from vpbtc_rtl.pipeline.arithmetic import Code, add, tabulate
from vpbtc_rtl.pipeline.rom import block_rom
from vpbtc_rtl.pipeline.timeline import Timed, Timeline
from vpbtc_rtl.pipeline.wire import wire

CODES_BITS = sum(walsh.LONGEST_CODE.values())
"""The most bits of a block's three codes."""
_PROFILE_BITS = walsh.LONGEST_CODE["profile"]
_LENGTH_BITS = max(walsh.LONGEST_CODE.values()).bit_length()
"""A word of a ROM has a code above its length."""
_SYMBOL_BITS, _CONTEXT_BITS = ceil_log2(walsh.SYMBOLS), ceil_log2(walsh.CONTEXTS)
_LOWEST_TOP = walsh.EMPTY
"""The lowest top class that has a part of the profile ROM to itself."""
_EMPTY_DIGIT = 0b111
"""`walsh.EMPTY` as 3 and a carry: the top bit of a digit counts 1, so that one adder can take it."""


class BlockCodes(NamedTuple):
    """A block's codes, in two parts. Any shifter that moves `head` by `length` also closes the gap between them."""

    head: Timed
    """The codes of the level and the mean size, with zeros above them up to `CODES_BITS`."""
    tail: Timed
    """The code of the profile, at the top of its bits."""
    length: Timed
    """That of all three."""

    def joined(self, t: Timeline) -> Code:
        """Latency: 1 clock."""

        def join(head: Value, tail: Value, length: Value) -> Value:
            return head | (tail << length)[len(tail) :][: len(head)]

        return Code(t.step("codes", join, *self), self.length)


def _entry(name: str, context: int, symbol: int) -> int:
    table = walsh.code_table(name)
    code, length = int(table.code[context, symbol]), int(table.length[context, symbol])
    gap = _PROFILE_BITS - length if name == "profile" else 0
    return length | (code << (_LENGTH_BITS + gap))


@cache
def _value_codes() -> list[int]:
    """The codes of levels, and then of mean sizes: by set of contexts, context and symbol."""
    places = product(("level", "size"), range(2), range(1 << _CONTEXT_BITS), range(walsh.SYMBOLS))
    return [
        _entry(name, walsh.CONTEXTS * second_set + number, symbol) if number < walsh.CONTEXTS else 0
        for name, second_set, number, symbol in places
    ]


@cache
def _profile_codes() -> list[int]:
    """The codes of profiles: by top class from `_LOWEST_TOP` up, and then by the digits in `GROUP_ORDER`.

    A real profile has a digit 0. So a block of a lower top class can count its digits from `_LOWEST_TOP` too, and take
    a place that is free. That brings six contexts into the room of three.
    """
    table = []
    for counted_from in range(_LOWEST_TOP, walsh.PROFILE_CONTEXTS + 1):
        for digits in product(range(walsh.PROFILE_BASE), repeat=len(GROUP_ORDER)):
            excess = min(digits)
            drops = (digit if digit == walsh.EMPTY else digit - excess for digit in digits)
            profile = sum(drop * walsh.PROFILE_BASE**group for drop, group in zip(drops, GROUP_ORDER, strict=True))
            top = counted_from - excess
            table.append(_entry("profile", top - 1, profile) if top else 0)
    return table


def block_level(t: Timeline, top: Timed, size: Timed, bits: int) -> Timed:
    """`bits` are those of the greatest level. Latency: 1 clock."""

    def level(top: Value, size: Value) -> Value:
        return Mux(top.any() | size.any(), add(top, Const(walsh.FLAT), bits), walsh.SAME)

    return t.step("level", level, top, size)


def level_guess(t: Timeline, level: Timed, above: Timed, edges: Edges) -> Timed:
    """`above` is the level of the block above. Latency: 1 clock."""

    def guess(left: Value, _: Value, above: Value, at_left: Value, at_top: Value) -> Value:
        middle = add(Cat(1, left), Cat(1, above))[2:]
        return Mux(at_top, Mux(at_left, walsh.FIRST_LEVEL, left), Mux(at_left, above, middle))

    return step_with_left(t, "level_guess", guess, level, above, edges.left, edges.top)


def block_codes(
    t: Timeline, level: Timed, guess: Timed, size: Timed, top: Timed, classes: Sequence[Timed], edges: Edges
) -> BlockCodes:
    """`guess` comes from `level_guess`, and `classes` are those of `Classes`.

    Latency: 7 clocks from `classes`.
    """
    first, second = _level_and_size(t, level, guess, size, edges)
    profile = _profile(t, top, classes)

    def head(first: Value, length: Value, second: Value) -> Value:
        return Cat((first | (second << length))[: len(first) + len(second)], Const(0, _PROFILE_BITS))

    def total(a: Value, b: Value, c: Value) -> Value:
        return add(add(a, b), c, CODES_BITS.bit_length())

    return BlockCodes(
        t.step("codes_head", head, first.value, first.length, second.value),
        profile.value,
        t.step("codes_length", total, first.length, second.length, profile.length),
    )


def _level_and_size(t: Timeline, level: Timed, for_level: Timed, size: Timed, edges: Edges) -> tuple[Code, Code]:
    """The two share one ROM, which they read on successive clocks."""

    def size_guess(left: Value, _: Value, at_left: Value) -> Value:
        return Mux(at_left, walsh.FIRST_SIZE, left)

    def request(for_level: Value, level: Value, for_size: Value, size: Value, at_top: Value, at_bottom: Value) -> Value:
        """The value, its guess, the set of contexts, and the code."""
        of_level = Cat(_widened(level), _widened(for_level), at_bottom & ~at_top, 0)
        return Mux(t.pulse(clock), of_level, Cat(_widened(size), _widened(for_size), at_top & ~at_bottom, 1))

    for_size = step_with_left(t, "size_guess", size_guess, t.combine(lambda size, _: size, size, level), edges.left)
    clock = for_level.clock
    chosen = t.register("request", t.combine(request, for_level, level, for_size, size, edges.top, edges.bottom).value)
    value, guess = chosen[:_SYMBOL_BITS], chosen[_SYMBOL_BITS : 2 * _SYMBOL_BITS]
    number = tabulate(lambda guess: min(guess, walsh.CONTEXTS - 1), guess, _CONTEXT_BITS)
    less_base = tabulate(lambda guess: (min(guess, walsh.CONTEXTS - 1) - guess) % walsh.SYMBOLS, guess, _SYMBOL_BITS)

    width = _LENGTH_BITS + max(walsh.LONGEST_CODE["level"], walsh.LONGEST_CODE["size"])
    t.m.submodules.value_codes = rom = block_rom(_value_codes(), width)
    port = rom.read_port()
    # A size that is not sent reads an empty context. A reset on its register would have that placed far from the ROM.
    has_size = t.step(
        "has_size", lambda level, top, bottom: level.any() & (top | ~bottom), level, edges.top, edges.bottom
    )
    is_unsent = t.register("is_unsent", t.pulse(clock + 1) & ~t.delay_to(has_size, clock + 1, whole=False))
    number |= Mux(is_unsent, walsh.CONTEXTS, 0)
    t.m.d.comb += port.addr.eq(Cat(add(value, less_base, _SYMBOL_BITS), number, chosen[2 * _SYMBOL_BITS :]))
    level_code = Timed(t.register("level_code", port.data[:width], clock + 2), clock + 3)
    size_code = Timed(t.register("size_code", port.data[:width], clock + 3), clock + 4)
    return _code(level_code), _code(size_code)


def _profile(t: Timeline, top: Timed, classes: Sequence[Timed]) -> Code:
    """The code lies at the top of its bits. Its length is 0 in a block with no weight, and comes a clock earlier."""
    table = _profile_codes()
    address_bits = ceil_log2(len(table))

    def digit(number: Value, top: Value) -> Value:
        counted_from = tabulate(lambda top: max(top, _LOWEST_TOP), top)
        drop = tabulate(lambda both: (both // 4 - both) % 4, Cat(number[:2], counted_from[:2]), 2)
        return Mux(number.any(), drop, _EMPTY_DIGIT)

    def part(top: int) -> int:
        return min(max(top, _LOWEST_TOP), walsh.PROFILE_CONTEXTS) - _LOWEST_TOP

    # Horner's rule, a beat a clock.
    digits = [t.step(f"digit{n}", digit, number, top) for n, number in enumerate(classes)]
    clock = digits[0].clock
    next_address = address = t.register("profile_address", Const(0, address_bits))
    for x in digits:
        next_address = wire(t.m, "next_address", _append_digit(next_address, x.value))
    start = tabulate(part, t.delay_to(top, clock - 1))
    t.unconditional.d.sync += address.eq(Mux(t.pulse(clock - 1), start, next_address))

    # With one digit a clock, there is time to go from the last straight into the ROM.
    read_clock = clock + beats(t) - 1
    if len(digits) > 1:
        next_address, read_clock = t.register("profile_place", next_address), read_clock + 1
    width = _LENGTH_BITS + _PROFILE_BITS
    t.m.submodules.profile_codes = rom = block_rom(table, width)
    port = rom.read_port()
    t.m.d.comb += [port.addr.eq(next_address), port.en.eq(t.pulse(read_clock))]
    entry = _code(Timed(port.data[:width], read_clock + 1))
    length = t.step("profile_length", lambda length: length, entry.length)
    return Code(Timed(t.register("profile_code", entry.value.value, length.clock), length.clock + 1), length)


def _append_digit(number: Value, digit: Value) -> Value:
    """Five times a number is the number plus four times itself."""
    return (Cat(digit[2], digit[:2], number) + Cat(1, number))[1 : 1 + len(number)]


def _widened(value: Value) -> Value:
    return Cat(value, Const(0, _SYMBOL_BITS))[:_SYMBOL_BITS]


def _code(entry: Timed) -> Code:
    return Code(entry.map(lambda entry: entry[_LENGTH_BITS:]), entry.map(lambda entry: entry[:_LENGTH_BITS]))
