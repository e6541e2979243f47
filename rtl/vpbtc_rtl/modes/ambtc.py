"""`ambtc`: two levels and the bitmap."""

from __future__ import annotations

from amaranth.hdl import Cat

from vpbtc_rtl.blocks.arithmetic import Code
from vpbtc_rtl.blocks.levels import Levels
from vpbtc_rtl.blocks.mean_bitmap import MeanBitmap
from vpbtc_rtl.modes.coder import Coder, whole
from vpbtc_rtl.pipeline import Timed, Timeline


class Ambtc(Coder):
    def code(self, t: Timeline, samples: Timed, place: Timed) -> list[Code]:
        front = t.run("mean_bitmap", MeanBitmap(self.lanes), samples=samples)
        levels = t.run("levels", Levels(self.lanes), samples=samples, sum=front["sum"], word=front["bitmap"])
        return [whole(t.meet(Cat, levels["low"], levels["high"], front["bitmap"]))]
