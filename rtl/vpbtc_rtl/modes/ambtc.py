"""`ambtc`: two levels and the bitmap."""

from __future__ import annotations

from amaranth.hdl import Cat, Const

from vpbtc.config import Core
from vpbtc_rtl.blocks.levels import Levels
from vpbtc_rtl.blocks.mean_bitmap import MeanBitmap
from vpbtc_rtl.pipeline import Stage, Timed, Timeline


class Ambtc(Stage):
    def __init__(self, core: Core) -> None:
        super().__init__(core.pixels_per_clock, {"samples": 8 * core.pixels_per_clock})

    def build(self, t: Timeline, samples: Timed) -> dict[str, Timed]:
        front = t.run("mean_bitmap", MeanBitmap(self.lanes), samples=samples)
        levels = t.run("levels", Levels(self.lanes), samples=samples, sum=front["sum"], word=front["bitmap"])
        code = t.meet(Cat, levels["low"], levels["high"], front["bitmap"])
        return {"value0": code, "length0": code.map(lambda code: Const(len(code)))}
