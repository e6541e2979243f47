"""Weber's test of whether a block's contrast can be seen."""

from __future__ import annotations

from vpbtc.config import BETA_BITS
from vpbtc_rtl.blocks.arithmetic import tabulate
from vpbtc_rtl.pipeline import Stage, Timed, Timeline


class Weber(Stage):
    """`low` and `high >= low` in; `uniform` out. With beta built in, the allowed contrast is a small table of low."""

    def __init__(self, lanes: int, beta: int) -> None:
        self._beta = beta
        super().__init__(lanes, {"low": 8, "high": 8})

    def build(self, t: Timeline, low: Timed, high: Timed) -> dict[str, Timed]:
        contrast = t.step("contrast", lambda low, high: (high - low)[:8], low, high)
        allowed = t.step("allowed", lambda low: tabulate(lambda n: self._beta * n >> BETA_BITS, low), low)
        return {"uniform": t.step("uniform", lambda contrast, allowed: contrast <= allowed, contrast, allowed)}
