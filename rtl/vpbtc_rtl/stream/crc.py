"""The CRC-32 of zlib as XOR networks.

`amaranth.lib.crc` computes the same function, but gives each output bit an XOR of its own. This module shares the terms
that outputs have in common. For 32 bits a clock, Yosys maps the library's `Processor` to 410 ECP5 LUT4s, and a register
with `shift` to 125.
"""

from __future__ import annotations

import numpy as np
from amaranth.hdl import Cat, Value
from numpy.typing import NDArray

POLYNOMIAL = 0xEDB88320
"""Reflected, as zlib has it: the register shifts right."""
START = 0xFFFFFFFF
EARLY_START = 0x9226F562
"""The state that becomes `START` after 32 steps, for a register that runs 32 bits behind its data."""

_CRC_BITS = 32
_LUT_INPUTS = 4
_PAIRS_TRIED = 16
"""The search for shared terms starts from this many of the most common pairs."""


def shift(state: Value, bits: int) -> Value:
    """The register after `bits` steps, where bit n of `state` is what reaches the feedback tap after n steps."""
    # A step is linear, so output bit b is the XOR of the terms n for which uses[b, n] is set.
    responses = [_stepped(1 << n, bits) for n in range(len(state))]
    uses = np.array([[(response >> bit) & 1 for response in responses] for bit in range(_CRC_BITS)], bool)
    terms = list(state)
    while group := _best_shared_group(uses):
        # The group's XOR becomes a new term, which replaces the group in every output that uses all of it.
        users = uses[:, group].all(axis=1)
        uses[:, group] &= ~np.reshape(users, (-1, 1))
        uses = np.column_stack([uses, users])
        terms.append(Cat(terms[n] for n in group).xor())
    return Cat(Cat(terms[n] for n in np.flatnonzero(output)).xor() for output in uses)


def _stepped(state: int, steps: int) -> int:
    for _ in range(steps):
        state = (state >> 1) ^ (POLYNOMIAL if state & 1 else 0)
    return state


def _best_shared_group(uses: NDArray[np.bool_]) -> list[int]:
    """Up to one LUT's worth of terms that many outputs have in common. Empty if sharing would save no LUT."""
    ones = uses.astype(np.float32)  # Exact, and numpy multiplies such matrices far faster than those of integers.
    outputs_per_pair = np.triu((ones.T @ ones).astype(np.int8), 1)
    best: list[int] = []
    # The shared XOR costs a LUT, and a LUT is worth three inputs of a wide XOR.
    most_saved = _LUT_INPUTS - 1
    for pair in np.argsort(-outputs_per_pair, axis=None, kind="stable")[:_PAIRS_TRIED]:
        group = [int(n) for n in np.unravel_index(pair, outputs_per_pair.shape)]
        while len(group) <= _LUT_INPUTS and len(set(group)) == len(group):
            users = uses[uses[:, group].all(axis=1)]
            inputs_saved = len(users) * (len(group) - 1)
            if inputs_saved > most_saved:
                best, most_saved = group, inputs_saved
            # Grow the group by the term that most of its users have too.
            counts = users.sum(axis=0)
            counts[group] = -1
            group = [*group, int(counts.argmax())]
    return best
