"""Counting by a linear-feedback shift register, for addresses and counts whose order does not matter.

It takes one LUT at any width, where a binary counter takes one for each bit and a few more for its carry chain. A
register of `n` bits starts at 0, and passes through every value except all ones before it is 0 again.
"""

from __future__ import annotations

from amaranth.hdl import Cat, Value

_TAPS = {
    2: (1, 0),
    3: (2, 1),
    4: (3, 2),
    5: (4, 2),
    6: (5, 4),
    7: (6, 5),
    8: (7, 5, 4, 3),
    9: (8, 4),
    10: (9, 6),
    11: (10, 8),
    12: (11, 5, 3, 0),
    13: (12, 3, 2, 0),
    14: (13, 4, 2, 0),
    15: (14, 13),
    16: (15, 14, 12, 3),
    17: (16, 13),
}
"""For each width, the bits that are fed back."""
WIDTHS = tuple(_TAPS)


def following(state: Value) -> Value:
    """The state after this one."""
    return Cat(~Cat(state[tap] for tap in _TAPS[len(state)]).xor(), state[:-1])


def state_after(steps: int, width: int) -> int:
    """The state that a register of this width has so many steps after 0."""
    taps, state = sum(1 << tap for tap in _TAPS[width]), 0
    for _ in range(steps):
        state = (2 * state + 1 - (state & taps).bit_count() % 2) % (1 << width)
    return state
