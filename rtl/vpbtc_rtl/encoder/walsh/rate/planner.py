"""A band's step index, and its limit. Specified by `vpbtc.golden.walsh.rate_control.Planner`."""

from __future__ import annotations

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from vpbtc.config import Core
from vpbtc.format.steps import coarsest_index
from vpbtc.golden.walsh.rate_control import extra_bins
from vpbtc.tables import walsh_rate as rate
from vpbtc_rtl.encoder.layouts import End
from vpbtc_rtl.encoder.walsh.rate.cost_curve import CostCurve
from vpbtc_rtl.encoder.walsh.rate.terms import greatest_period, period_terms, terms_layout
from vpbtc_rtl.pipeline.timeline import Timeline

# The clocks of a band's preparation on which each result is found. A frame's terms are taken on clock 0.
_RESTART, _SPARE, _EARNED, _PREDICTED, _FLOOR, _DEBT = range(1, 7)
PREPARE_CLOCKS = _DEBT + rate.LONGEST_HORIZON_SHIFT + 2


def plan_layout(core: Core) -> data.StructLayout:
    """The golden `Plan`, and what the account must know of the period."""
    terms = terms_layout(core).members
    level = terms["first_level"]
    plan = {"step_index": terms["fixed_index"], "is_coarse": 1, "earned": level, "limit": level}
    return data.StructLayout(plan | {"has_budget": 1, "opens_period": 1, "first_level": level})


class Planner(wiring.Component):
    """Plans each band between the clock on which its last bin comes and the start of its first block.

    A band goes through these states, each of which is a flag:
        is_free: the band before has been opened. This one is prepared as soon as a bin of it has come.
        is_prepared: the most that it may cost is known. It waits for its last bin, and its curve is then scanned.
        is_ready: `plan` is there, until the band has been opened.

    Parameters:
        core: the configuration.

    Ports:
        i.valid, i.bin, i.ends_band: as in `CostCurve`. Bands must end more than `latency` clocks apart.
        i.end (`End`), i.is_exact (1 bit): read with a band's last bin. The second says that it can be lossless.
        holds_input (1 bit): no further band may end. It rises 2 clocks after one ends that is not prepared, and stays
            up until that one is planned. It is high after a reset too, while the histograms are cleared.
        terms (`terms_layout`): read after the first bin of a frame. Only with run-time settings.
        plan (`plan_layout`).
        planned (1 bit): pulses as `is_ready` rises.
        is_ready (1 bit): the band may start.
        started (1 bit): a pulse lowers `is_ready`.
        accounted (1 bit): a pulse says that the account has taken `plan`.
        level: with `accounted`, the level at the start of that band.

    Latency: `latency` clocks from the last bin of a band that is prepared. That takes `PREPARE_CLOCKS`.
    """

    def __init__(self, core: Core) -> None:
        self._core, self._has_fifo = core, core.coding.fifo_bytes is not None
        blocks = greatest_period(core).band_blocks
        self._curve = curve = CostCurve(core.sample_format.depth, extra_bins(core.first_header), blocks)
        self.latency = curve.latency + 3
        plan = plan_layout(core)
        block = data.StructLayout({**curve.i.p.shape().members, "end": End, "is_exact": 1})
        members = {
            "i": In(stream.Signature(block, always_ready=True)),
            "holds_input": Out(1, init=1),
            "plan": Out(plan),
            "planned": Out(1),
            "is_ready": Out(1),
            "started": In(1),
            "accounted": In(1),
            "level": In(plan["limit"].shape),
        }
        if core.has_run_time_settings:
            members["terms"] = In(terms_layout(core))
        super().__init__(members)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.curve = curve = self._curve
        m.d.comb += [curve.i.valid.eq(self.i.valid), curve.i.p.eq(self.i.p)]
        is_free, prepare, is_prepared = Signal(init=1), Signal(), Signal()
        is_counting, is_complete, is_late = Signal(), Signal(), Signal()
        ending, is_exact = Signal(End, reset_less=True), Signal(reset_less=True)
        ending_before = Signal(End, init=End.FRAME)
        t = Timeline(m, prepare, PREPARE_CLOCKS)

        m.d.sync += prepare.eq(is_free & (is_counting | is_complete) & ~prepare)
        m.d.comb += curve.start.eq(is_prepared & is_complete)
        m.d.sync += [
            is_free.eq(self.accounted | (is_free & ~prepare)),
            is_prepared.eq(t.pulse(PREPARE_CLOCKS - 1) | (is_prepared & ~curve.start)),
            is_late.eq((is_complete & ~is_prepared) | (is_late & ~self.planned)),
        ]
        m.d.comb += self.holds_input.eq(is_late | ~curve.is_clear)
        with m.If(curve.start):
            m.d.sync += [is_complete.eq(0), ending_before.eq(ending)]
        with m.If(self.i.valid):
            m.d.sync += is_counting.eq(~self.i.p.ends_band)
            with m.If(self.i.p.ends_band):
                m.d.sync += [is_complete.eq(1), ending.eq(self.i.p.end), is_exact.eq(self.i.p.is_exact)]

        opens_slice = ending_before != End.NOTHING
        opens_frame = opens_slice & (ending_before != End.SLICE)
        terms = self._frame_terms(m, prepare & opens_frame)
        plan, estimate = Signal.like(self.plan, reset_less=True), Signal.like(curve.o.p.cost, reset_less=True)
        with m.If(prepare):
            m.d.sync += plan.opens_period.eq(opens_slice if self._core.coding.constant else opens_frame)
        bands_left, earned, limit = self._earn(t, terms, plan.opens_period, t.register("has_own_means", opens_slice, 0))
        predicted = self._predict(t, terms, plan.opens_period, estimate, earned)
        room = t.register("room", (limit - predicted)[: len(limit)].as_signed())
        share, owes = self._share(t, terms, bands_left, predicted)
        self._choose(m, terms, plan, estimate, (room, share), is_exact, owes)

        m.d.comb += [curve.least_cost.eq(terms.least_cost), self.plan.eq(plan)]
        m.d.comb += [self.plan.earned.eq(earned), self.plan.limit.eq(limit)]
        m.d.comb += [self.plan.has_budget.eq(terms.has_budget), self.plan.first_level.eq(terms.first_level)]
        return m

    def _frame_terms(self, m: Module, take: Value) -> data.View:
        """The next frame's settings may come while this one is still planned, so those of run time are kept."""
        terms = Signal(terms_layout(self._core), name="frame_terms", reset_less=True)
        if self._core.has_run_time_settings:
            with m.If(take):
                m.d.sync += terms.eq(self.terms)
        else:
            m.d.comb += terms.eq(terms.shape().const(period_terms(greatest_period(self._core))))
        return terms

    def _earn(self, t: Timeline, terms: data.View, restarts: Value, has_own_means: Value) -> tuple[Value, Value, Value]:
        """The bands after this one, what this one earns, and its limit."""
        m = t.m
        bands_left = Signal.like(terms.bands, name="bands_left", reset_less=True)
        spare = Signal.like(terms.spare, name="spare", reset_less=True)
        earned, limit = (Signal.like(terms.band_bits, name=name, reset_less=True) for name in ("earned", "limit"))
        with m.If(t.pulse(_RESTART) & restarts):
            m.d.sync += [bands_left.eq(terms.bands), spare.eq(terms.spare)]
        with m.If(t.pulse(_SPARE)):
            m.d.sync += [bands_left.eq(bands_left - 1), spare.eq(spare - terms.beyond_coarse)]
        with m.If(t.pulse(_EARNED)):
            m.d.sync += earned.eq(terms.band_bits + Mux(spare[-1], spare, 0))
            with m.If(spare[-1]):
                m.d.sync += spare.eq(0)
        usable: Value = spare
        if self._has_fifo:
            usable = Mux(t.register("fills_fifo", (terms.headroom - spare)[-1]), terms.headroom, spare)
        m.d.sync += limit.eq(usable + Mux(has_own_means, terms.last_own_limit, terms.last_limit))
        return bands_left, earned, limit

    def _predict(self, t: Timeline, terms: data.View, restarts: Value, estimate: Value, earned: Value) -> Value:
        """The level at the start of the band, if the one before takes what was estimated."""
        m = t.m
        predicted = Signal.like(self.level, name="predicted", reset_less=True)
        with m.If(self.accounted):
            m.d.sync += predicted.eq(self.level + estimate.shift_left(rate.COST_SHIFT))
        with m.If(t.pulse(_RESTART) & restarts):
            m.d.sync += predicted.eq(terms.first_level)
        with m.If(t.pulse(_PREDICTED)):
            m.d.sync += predicted.eq(predicted - earned)
        if self._has_fifo:
            with m.If(t.pulse(_FLOOR) & predicted[-1]):
                m.d.sync += predicted.eq(0)
        return predicted

    def _share(self, t: Timeline, terms: data.View, bands_left: Value, predicted: Value) -> tuple[Value, Value]:
        """What the band may spend after its part of the debt, and whether the level is above the goal."""
        m = t.m
        debt = Signal.like(predicted, name="debt", reset_less=True)
        shifts = range(1, rate.LONGEST_HORIZON_SHIFT + 1)
        halves = (t.pulse(_DEBT + n - 1) & bands_left[n:].any() & terms.horizon[n - 1] for n in shifts)
        with m.If(t.pulse(_DEBT)):
            m.d.sync += debt.eq(predicted + terms.debt_offset)
        with m.Elif(t.register("halves", Cat(halves).any())):
            m.d.sync += debt.eq(debt >> 1)
        share = t.register("share", (terms.band_bits - debt)[: len(debt)].as_signed())
        return share, t.register("owes", share[-1], _DEBT + 2)

    def _choose(
        self,
        m: Module,
        terms: data.View,
        plan: data.View,
        estimate: Signal,
        bounds: tuple[Value, ...],
        is_exact: Value,
        owes: Value,
    ) -> None:
        """Follow the curve down for as long as it fits. It never falls on the way."""
        point = self._curve.o
        t = Timeline(m, point.valid, 1)
        # The sign of a difference takes fewer LUTs than a comparison does.
        is_over = [t.register("is_over", ((bound >> rate.COST_SHIFT) - point.p.cost)[-1]) for bound in bounds]
        before = point.p.shape()(t.register("point", point.p.as_value()))
        fits = ~Cat(is_over).any() & (is_exact | ~before.last)
        with m.If(t.pulse(1) & before.first):
            m.d.sync += [estimate.eq(before.cost), plan.is_coarse.eq(~fits & owes)]
            m.d.sync += plan.step_index.eq(
                Mux(terms.has_budget, coarsest_index(self._core.sample_format.depth), terms.fixed_index)
            )
        with m.Elif(t.pulse(1) & fits & terms.has_budget):
            m.d.sync += [estimate.eq(before.cost), plan.step_index.eq(plan.step_index - 1)]
        is_done = t.pulse(1) & before.last
        m.d.sync += [self.planned.eq(is_done), self.is_ready.eq(is_done | (self.is_ready & ~self.started))]
