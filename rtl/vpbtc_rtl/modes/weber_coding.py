"""`vpbtc` and `tievq`: a mean for a uniform block, else two refitted levels and the index of a word."""

from __future__ import annotations

from collections.abc import Callable

from amaranth.hdl import Cat, Const, Mux, Value

from vpbtc.config import Core
from vpbtc_rtl.blocks.gradient import Gradient
from vpbtc_rtl.blocks.levels import Levels
from vpbtc_rtl.blocks.mean_bitmap import MeanBitmap
from vpbtc_rtl.blocks.pattern_match import PatternMatch
from vpbtc_rtl.blocks.search import SystolicSearch
from vpbtc_rtl.blocks.weber import Weber
from vpbtc_rtl.pipeline import Stage, Timed, Timeline


class _WeberCoder(Stage):
    choose: Callable[[Timeline, Timed], dict[str, Timed]]
    """From the bitmap to `index` and `word`."""

    def __init__(self, core: Core) -> None:
        self.core = core
        super().__init__(core.pixels_per_clock, {"samples": 8 * core.pixels_per_clock})

    def build(self, t: Timeline, samples: Timed) -> dict[str, Timed]:
        front = t.run("mean_bitmap", MeanBitmap(self.lanes), samples=samples)
        levels = t.run("levels", Levels(self.lanes), samples=samples, sum=front["sum"], word=front["bitmap"])
        uniform = t.run("weber", Weber(self.lanes, self.core.coding.beta_fixed), **levels)["uniform"]
        choice = self.choose(t, front["bitmap"])
        refit = t.run("refit", Levels(self.lanes), samples=samples, sum=front["sum"], word=choice["word"])
        low, high = (self._level_code(t, name, refit[name]) for name in ("low", "high"))
        edge = t.meet(lambda *fields: Cat(Const(1, 1), *fields), low, high, choice["index"])

        def code(uniform: Value, total: Value, edge: Value) -> Value:
            return Mux(uniform, Cat(Const(0, 1), (total[3:] + 1)[1:9]), edge)

        value = t.step("code", code, uniform, front["sum"], edge)
        return {"value0": value, "length0": uniform.map(lambda uniform: Mux(uniform, 9, len(edge.value)))}

    def _level_code(self, t: Timeline, name: str, level: Timed) -> Timed:
        bits = self.core.coding.level_bits
        if bits == 8:
            return level
        half = 1 << 7 - bits
        return t.step(f"{name}_code", lambda level: (level + (half - (level >> bits)))[8 - bits : 8], level)


class Vpbtc(_WeberCoder):
    def choose(self, t: Timeline, bitmap: Timed) -> dict[str, Timed]:
        direction = t.run("gradient", Gradient(self.lanes), bitmap=bitmap)["direction"]
        return t.run("pattern_match", PatternMatch(self.lanes), bitmap=bitmap, direction=direction)


class Tievq(_WeberCoder):
    def choose(self, t: Timeline, bitmap: Timed) -> dict[str, Timed]:
        return t.run("search", SystolicSearch(self.lanes, self.core.coding.tables.words), bitmap=bitmap)
