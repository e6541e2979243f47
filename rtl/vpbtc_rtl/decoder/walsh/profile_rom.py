"""The trained codes of profiles, as a ROM that also has the length of a block's groups."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

from amaranth.hdl import Cat, Module, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from vpbtc.golden.walsh.groups import classes_of
from vpbtc.tables import walsh
from vpbtc.tables.walsh import PROFILE_CONTEXTS, SLOT_BITS
from vpbtc_rtl.decoder.walsh.layouts import PROFILE
from vpbtc_rtl.decoder.walsh.shared_rom import ROM_PORT
from vpbtc_rtl.pipeline.arithmetic import lookup

_LONGEST = walsh.LONGEST_CODE["profile"]
_CONTEXT_BITS = ceil_log2(PROFILE_CONTEXTS + 1)


def least_bits(top: int) -> int:
    """What the groups of a block take at least, if its top class is `top` or `PROFILE_CONTEXTS`, whichever is less."""
    return min(int(walsh.class_bits(group)[min(top, PROFILE_CONTEXTS)]) for group in range(len(walsh.GROUPS)))


class _Tables(NamedTuple):
    entry: data.StructLayout
    words: list[int]
    starts: list[int]
    """The address of a slot's first entry, by slot and then by top class, as all that follow are."""
    masks: list[int]
    """Ones for the bits of the code after its slot."""
    lengths: list[int]


def _entry(classes: list[int], top: int) -> int:
    """The bits of `ProfileRom.entry`."""
    digits = [1 | ((top - n) << 1) if n else 0 for n in classes]
    extra_bits = sum(int(walsh.class_bits(group)[n]) for group, n in enumerate(classes)) - least_bits(top)
    return sum(digit << PROFILE[group].offset for group, digit in enumerate(digits)) | (extra_bits << PROFILE.size)


@cache
def _tables() -> _Tables:
    # A block without weights has one entry, and a code of no bits.
    slots = {(0, 0): [[0] * len(walsh.GROUPS)]}
    lengths = [0] * (1 << (_CONTEXT_BITS + SLOT_BITS))
    for top, code in enumerate(walsh.prefix_codes("profile"), start=1):
        for slot, symbols in enumerate(code.symbols):
            slots[top, slot] = [classes_of(symbol, top) for symbol in symbols]
            lengths[(top << SLOT_BITS) | slot] = code.lengths[slot]

    # The slots lie from the largest down. Each then starts at a multiple of its size, so an address needs no adder.
    starts, masks = [0] * len(lengths), [0] * len(lengths)
    words: list[int] = []
    for top, slot in sorted(slots, key=lambda key: -len(slots[key])):
        for index in range(1 << SLOT_BITS) if top == 0 else [(top << SLOT_BITS) | slot]:
            starts[index], masks[index] = len(words), len(slots[top, slot]) - 1
        words += [_entry(classes, top) for classes in slots[top, slot]]
    entry = data.StructLayout({"profile": PROFILE, "extra_bits": max(words).bit_length() - PROFILE.size})
    return _Tables(entry, words, starts, masks, lengths)


def profile_words() -> list[int]:
    """The first words of the ROM."""
    return _tables().words


class ProfileRom(wiring.Component):
    """Decodes a profile.

    Ports:
        top (3 bits): the block's top class, or `PROFILE_CONTEXTS` if that is less. With 0, there is no code.
        bits (12 bits): the stream from the start of the code on.
        length (4 bits): that of the code, with no register on the way.
        entry: `profile`, and in `extra_bits` what the groups take beyond `least_bits(top)` if `top` is the top class.
        rom (`ROM_PORT`): has `profile_words`.

    Latency: `entry` comes 1 clock later, straight from block RAM.
    """

    top: Signal
    entry: data.View

    def __init__(self) -> None:
        super().__init__(
            {
                "top": In(_CONTEXT_BITS),
                "bits": In(_LONGEST),
                "length": Out(range(_LONGEST + 1)),
                "entry": Out(_tables().entry),
                "rom": Out(ROM_PORT),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        tables = _tables()
        index = Cat(self.bits[:SLOT_BITS], self.top)
        m.d.comb += [
            self.length.eq(lookup(tables.lengths, index)),
            self.rom.address.eq(lookup(tables.starts, index) | (lookup(tables.masks, index) & self.bits[SLOT_BITS:])),
            Value.cast(self.entry).eq(self.rom.word),
        ]
        return m
