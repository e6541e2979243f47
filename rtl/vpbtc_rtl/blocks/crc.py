"""The CRC-32 of zlib as XOR networks."""

from __future__ import annotations

from amaranth.hdl import Cat, Value

POLYNOMIAL = 0xEDB88320
START = 0xFFFFFFFF
EARLY_START = 0x9226F562
"""The state that becomes START after 32 steps."""


def _shifted(state: int, bits: int) -> int:
    for _ in range(bits):
        state = state >> 1 ^ POLYNOMIAL * (state & 1)
    return state


def shift(state: Value, bits: int) -> Value:
    """The register after `bits` steps, where bit n of `state` is what reaches the feedback tap after n steps."""
    images = [_shifted(1 << bit, bits) for bit in range(len(state))]
    return Cat(Cat(state[n] for n, image in enumerate(images) if image >> bit & 1).xor() for bit in range(32))
