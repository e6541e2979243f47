"""What a mode's equations pass each stage's result through."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from vpbtc.golden.bits import CodedRow
from vpbtc.verify.mismatch import SLACK, Disagreement, Mismatch

Reals = NDArray[np.float64]
Flags = NDArray[np.bool_]

Control = tuple[int, int]
"""What the rate control gave a row: its effort, and the number of blocks before the escape."""

HALF = 0.5
"""The bound of one rounding to the nearest integer."""


class Audit:
    """Lets the equations run on their own values. All arrays have one entry for each block."""

    sample_bound = 0.0
    """How far a decoded sample may lie from the equations'. A mode whose decoder rounds sets it."""

    def __init__(self, control: Control | None = None) -> None:
        self.control = control

    def stage(self, name: str, real: NDArray[Any], bound: Reals | float = 0) -> Reals:
        """The value to go on with, after the golden stage of this name."""
        return real.astype(np.float64)

    def decision(self, name: str, excess: Reals, bound: Reals) -> Flags:
        """Whether `excess` is at most 0. The golden model may decide otherwise only within a positive `bound` of 0."""
        return excess <= SLACK

    def sent(self, name: str, real: NDArray[Any], bits: NDArray[Any] | int, bound: Reals | float = 0) -> Reals:
        """The value to go on with, after the field of this name. `bits` is 0 in a block that does not send it."""
        return real.astype(np.float64)


class GoldenAudit(Audit):
    """Holds a row of the golden model to the equations, which then go on from its values."""

    def __init__(self, row: CodedRow, plane: str | None, number: int, control: Control | None = None) -> None:
        super().__init__(control)
        self._stages = row.stages
        self._fields = {field.name: field for field in row.fields}
        self._plane, self._number = plane, number

    def stage(self, name: str, real: NDArray[Any], bound: Reals | float = 0) -> Reals:
        return self._compare(name.replace("_", " "), self._stages[name], real, bound)

    def decision(self, name: str, excess: Reals, bound: Reals) -> Flags:
        close = (bound > 0) & (abs(excess) <= bound + SLACK)
        expected = np.where(close, self._stages[name] != 0, super().decision(name, excess, bound))
        return self.stage(name, expected).astype(np.bool_)

    def sent(self, name: str, real: NDArray[Any], bits: NDArray[Any] | int, bound: Reals | float = 0) -> Reals:
        field = self._fields[name]
        lengths = np.broadcast_to(field.length, real.shape)
        self._compare(f"length of {name}", lengths, np.broadcast_to(bits, real.shape), 0)
        return self._compare(f"sent {name}", field.value, np.where(lengths, real, field.value), bound)

    def _compare(self, field: str, golden: NDArray[Any], real: NDArray[Any], bound: Reals | float) -> Reals:
        wrong = ~(abs(golden - real.astype(np.float64)) <= bound + SLACK)
        if wrong.any():
            at = int(wrong.argmax())
            found = Mismatch(against="equations", field=field, golden=int(golden[at]), other=float(real[at]))
            allowed = float(np.broadcast_to(bound, wrong.shape)[at])
            raise Disagreement(found, bound=allowed, plane=self._plane, block=(at, self._number))
        return golden.astype(np.float64)
