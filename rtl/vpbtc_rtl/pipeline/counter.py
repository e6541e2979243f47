"""Counters whose end flag comes straight from a register, so that no comparator lies in the logic that uses it."""

from __future__ import annotations

from typing import Any

from amaranth.hdl import Const, Signal, Value, ValueLike

from vpbtc_rtl.pipeline import lfsr


class Counter:
    """Counts from 0 up to a limit, which may be a signal.

    It is a set of registers, not a component: its methods return statements for the caller's `m.d.sync`. It has no
    reset, so it must be restarted before its first step.

    Parameters:
        name: the name of `value` in the Verilog.
        most: the greatest limit.

    Attributes:
        value (enough bits for `most`): the count.
        last (1 bit): 1 while the count is at the limit.
    """

    def __init__(self, name: str, most: int) -> None:
        self.value = Signal(range(most + 1), name=name, reset_less=True)
        self.last = Signal(name=f"{name}_last", reset_less=True)
        # Always `value + 1`, so that `last` is found without waiting for the adder.
        self._next = Signal(max(len(self.value), 1), name=f"{name}_next", reset_less=True)

    def restart(self, limit: ValueLike) -> list[Any]:
        """The statements that set the count to 0."""
        return [self.value.eq(0), self._next.eq(1), self.last.eq(Value.cast(limit) == 0)]

    def step(self, limit: ValueLike) -> list[Any]:
        """The statements that add 1. The count does not wrap at the limit: restart it there."""
        return [self.value.eq(self._next), self._next.eq(self._next + 1), self.last.eq(self._next == limit)]


class LfsrCounter:
    """A smaller `Counter` for a limit that is a constant. It has `last`, but no `value`."""

    def __init__(self, name: str, most: int) -> None:
        self.last = Signal(name=f"{name}_last", reset_less=True)
        self._state = Signal(max((most + 1).bit_length(), min(lfsr.WIDTHS)), name=f"{name}_state", reset_less=True)

    def restart(self, limit: ValueLike) -> list[Any]:
        """The statements that set the count to 0."""
        return [self._state.eq(0), self.last.eq(Value.cast(limit) == 0)]

    def step(self, limit: ValueLike) -> list[Any]:
        """The statements that add 1."""
        before_last = lfsr.state_after(Const.cast(limit).value - 1, len(self._state))
        return [self._state.eq(lfsr.following(self._state)), self.last.eq(self._state == before_last)]
