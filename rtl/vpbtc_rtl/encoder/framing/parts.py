"""Suits the parts of a mode's code to the packer, so that a mode need not know the packer's limits."""

from __future__ import annotations

from collections.abc import Sequence

from amaranth.hdl import Mux

from vpbtc.config import Core
from vpbtc.errors import ConfigError
from vpbtc.format.framing import SLICE_HEAD_BYTES, UNIT_BYTES
from vpbtc_rtl.encoder.framing.packer import WORD_BITS, can_pack
from vpbtc_rtl.pipeline.arithmetic import Code, join
from vpbtc_rtl.pipeline.timeline import Timeline

_SAFE_FIRST_BITS = 8 * SLICE_HEAD_BYTES
"""A first part of this width fits beside the slice's head in a word of any width."""


def packer_word_bits(core: Core, part_bits: Sequence[int]) -> int | None:
    """The narrowest word, no narrower than the byte port, with which the packer keeps up. None if there is none."""
    widths = (bits for bits in WORD_BITS if 8 * core.beat_bytes <= bits <= 8 * UNIT_BYTES)
    return next((bits for bits in widths if can_pack(part_bits, bits, core.block_clocks)), None)


def fit_parts(t: Timeline, core: Core, parts: Sequence[Code]) -> list[Code]:
    """The same bits, in parts for which `packer_word_bits` finds a word. Parts that fit already are left alone."""
    parts = list(parts)

    def fits() -> bool:
        return core.coding.bare or packer_word_bits(core, _widths(parts)) is not None

    while not fits() and len(parts) > 1:
        # The narrowest neighbours need the smallest shifter.
        at = min(range(len(parts) - 1), key=lambda n: sum(_widths(parts[n : n + 2])))
        both = join(t, f"joined{len(parts)}", parts[at], parts[at + 1])
        value = both.value.map(lambda value: value[: core.most_block_bits])
        parts[at : at + 2] = [Code(value, both.length)]
    if not fits():
        parts = _split(t, parts[0], _SAFE_FIRST_BITS)
    if not fits():
        raise ConfigError(
            f"a block of mode {core.coding.mode} takes up to {sum(_widths(parts))} bits, too many for "
            f"{core.pixels_per_clock} pixels per clock: use fewer"
        )
    return parts


def _widths(parts: Sequence[Code]) -> list[int]:
    return [len(part.value.value) for part in parts]


def _split(t: Timeline, part: Code, bits: int) -> list[Code]:
    """The first `bits` bits of a part, and the rest."""
    first_length = t.step("first_length", lambda length: Mux(length > bits, bits, length), part.length)
    rest_length = t.step("rest_length", lambda length: Mux(length > bits, length - bits, 0).as_unsigned(), part.length)
    return [
        Code(part.value.map(lambda value: value[:bits]), first_length),
        Code(part.value.map(lambda value: value[bits:]), rest_length),
    ]
