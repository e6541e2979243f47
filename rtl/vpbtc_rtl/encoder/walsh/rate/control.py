"""The rate control, as the datapath of `walsh` uses it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data
from amaranth.utils import exact_log2

from vpbtc.golden.walsh.rate_control import extra_bins
from vpbtc.tables import walsh
from vpbtc.tables.walsh_rate import EXACT_UP_TO
from vpbtc_rtl.encoder.layouts import End, Place
from vpbtc_rtl.encoder.walsh.rate.account import Account, first_decision
from vpbtc_rtl.encoder.walsh.rate.coarse import CoarseBlocks, coarse_code, coarse_mean
from vpbtc_rtl.encoder.walsh.rate.peak_bins import PeakBins
from vpbtc_rtl.encoder.walsh.rate.planner import Planner
from vpbtc_rtl.encoder.walsh.rate.terms import RunTimeTerms, greatest_period, row_blocks
from vpbtc_rtl.encoder.walsh.steps import Steps
from vpbtc_rtl.encoder.walsh.stripe_store import Block
from vpbtc_rtl.pipeline.timeline import Timed, Timeline
from vpbtc_rtl.pipeline.wire import wire

LEAST_BAND_CLOCKS = 200
"""A band that takes this long leaves time to count the start of the one before, and to prepare its own plan."""
_SEGMENT_SHIFT = exact_log2(walsh.SEGMENT_BLOCKS)


class Column(NamedTuple):
    """What follows from a block's column."""

    has_step: Timed
    """It starts a segment in a frame that has a budget."""
    step: Timed
    """The index for its step field."""
    is_due: Timed
    """A coarse block sends its means here."""


class RateControl:
    """Plans a step for each band while the band waits in the stripe store, and keeps its blocks within the limit.

        transform -+-> stripe store --------------> quantiser ... codes -+-> coarse blocks -> late fields
                   |        ^ may start               ^ step             |       ^
                   +-> peak bins -> cost curve -> planner <---------> account ---+

    It is a part of `Walsh`, which calls its methods in the order in which they stand here.

    Parameters:
        m: the module.
        steps: those of the core.
        frame_settings (`FRAME_SETTINGS`): only read with run-time settings.

    Attributes:
        planner: the store obeys its `is_ready`, and the line buffer its `holds_input`.
        terms: only with run-time settings.
        latency: from the transform's first output for the last block of a band until that band may start.
    """

    def __init__(self, m: Module, steps: Steps, frame_settings: data.View) -> None:
        self._m, self._core, self._settings = m, steps.core, frame_settings
        m.submodules.planner = self.planner = Planner(self._core)
        self._peak_bins = PeakBins(steps, extra_bins(self._core.first_header))
        self.latency = self._peak_bins.latency + self.planner.latency
        if self._core.has_run_time_settings:
            m.submodules.terms = self.terms = RunTimeTerms(self._core)
            m.d.comb += [self.terms.frame_settings.eq(frame_settings), self.planner.terms.eq(self.terms.terms)]

    def _of_frame(self, name: str, value: Value, valid: Value, place: data.View) -> Value:
        """`value` as it was when the first block of this block's frame came."""
        kept = Signal(len(value), name=name, reset_less=True)
        with self._m.If(valid & place.frame_start):
            self._m.d.sync += kept.eq(value)
        return Mux(place.frame_start, value, kept)

    def admit(self, valid: Value, place: data.View) -> tuple[Value, Value]:
        """`valid` without the blocks of a frame whose constant slices are too small, and a pulse for that frame."""
        is_refused = self._of_frame("is_refused", self.terms.is_too_small, valid, place)
        refused = Signal(name="refused")
        self._m.d.sync += refused.eq(valid & place.frame_start & self.terms.is_too_small)
        return wire(self._m, "admitted", valid & ~is_refused), refused

    def is_exact(self, t: Timeline, place: Timed) -> Timed:
        """Whether a block is transformed without fraction bits.

        The plan of the band above is not known yet, so it follows the one before that. A period's first two are exact.
        """
        m, where, planner = self._m, Place(place.value), self.planner
        was_fine, planning = Signal(2, reset_less=True), Signal()  # By the parity of the band.
        with m.If(planner.planned):
            m.d.sync += [
                was_fine.bit_select(planning, 1).eq(planner.plan.step_index <= EXACT_UP_TO),
                planning.eq(~planning),
            ]
        arriving, early = Signal(), Signal(2, init=0b11)
        ends_period = (where.tag.end != End.NOTHING) & ((where.tag.end != End.SLICE) | self._core.coding.constant)
        with m.If(t.pulse(t.clocks - 1) & where.stripe_end):
            m.d.sync += [arriving.eq(~arriving), early.eq(Mux(ends_period, early.init, early[1:]))]
        is_exact = early[0] | was_fine.bit_select(arriving, 1)
        if self._core.has_run_time_settings and not self._core.coding.constant:
            is_exact &= self._of_frame("has_budget", self.terms.terms.has_budget, t.pulse(0), where)
        return Timed(wire(m, "is_exact", is_exact), 0)

    def look_at(self, t: Timeline, weights: Mapping[str, Timed], place: Timed, plane: Timed, is_exact: Timed) -> None:
        """Count a block's weights, which come from the transform."""
        row_start = place.map(lambda place: Place(place).row_start)
        peak_bin = t.run("peak_bins", self._peak_bins, row_start=row_start, plane=plane, **weights)["bin"]
        marks = t.combine(
            lambda place, exact: Cat(Place(place).stripe_end, Place(place).tag.end, exact), place, is_exact
        )
        self._m.d.comb += self.planner.i.valid.eq(t.pulse(peak_bin.clock))
        self._m.d.comb += self.planner.i.p.eq(Cat(peak_bin.value, t.delay_to(marks, peak_bin.clock, whole=False)))

    def step_index(self, t: Timeline, block: Block) -> Timed:
        """That of the band of each block that leaves the store."""
        self._m.d.comb += self.planner.started.eq(t.pulse(0) & block.opens_stripe.value)
        return t.latch("band_index", self.planner.plan.step_index, block.opens_stripe)

    def column(self, t: Timeline, block: Block, clock: int) -> Column:
        """The results are ready on `clock`, by which the plan and a frame's settings are still there."""
        core, plan, before = self._core, self.planner.plan, Timed(Const(0), clock - 1)

        def latch(name: str, value: Value, when: Timed) -> Timed:
            return t.latch(name, value, Timed(t.delay_to(when, before.clock, whole=False), before.clock))

        # A row's last segment takes the remainder, so none starts where that would. Only luma can have longer rows.
        width = (
            self._settings.width[: core.widest_line.bit_length()] if core.has_run_time_settings else Const(core.width)
        )
        counts = [blocks[_SEGMENT_SHIFT:] for blocks in row_blocks(core, width)]
        if core.has_run_time_settings:
            opens_frame = t.step("opens_frame", Cat, block.opens_frame)
            counts = [latch("row_segments", count, opens_frame).value for count in counts[:2]]
        segments = counts[0]
        if len({plane.column_step for plane in core.sample_format.planes}) > 1:
            is_luma = latch("is_luma", t.delay_to(block.stripe_start, before.clock, whole=False), block.edges.left)
            segments = Mux(is_luma.value, *counts[:2])

        following = Signal(range(max(greatest_period(core).band_blocks, walsh.SEGMENT_BLOCKS) + 1), reset_less=True)
        at_left = t.delay_to(block.edges.left, before.clock, whole=False)
        with t.m.If(t.pulse(before.clock)):
            t.m.d.sync += following.eq(Mux(at_left, 1, following + 1))
        opens = at_left | (~following[:_SEGMENT_SHIFT].any() & (following[_SEGMENT_SHIFT:] != segments))
        has_budget = latch("band_has_budget", plan.has_budget, block.stripe_start)
        return Column(
            has_step=t.combine(lambda a, b: a & b, t.step("opens_segment", lambda _: opens, before), has_budget),
            step=latch("sent_index", plan.step_index | Const(0, walsh.STEP_BITS), block.stripe_start),
            is_due=t.step("is_due", lambda _: ~following[: exact_log2(walsh.COARSE_PERIOD)].any(), before),
        )

    def keep_limit(
        self, t: Timeline, block: Block, bits: Timed, guess: Timed, is_due: Timed, is_deeper: Timed
    ) -> CoarseBlocks:
        """Count each block's `bits` if it is coded in full, and say which are not. `guess` is that of its level."""
        planner, depth = self.planner, self._core.sample_format.depth
        code = coarse_code(t, guess, block.edges)
        clock = max(first_decision(bits.clock, t.clocks), code.length.clock + 1)
        account = Account(t, planner.plan, block.stripe_start, clock, has_fifo=self._core.coding.fifo_bytes is not None)
        self._m.d.comb += [planner.accounted.eq(account.opened), planner.level.eq(account.level)]

        own = coarse_mean(t, "coarse_own", block.means.own, depth, is_deeper)
        means = t.combine(Cat, own, coarse_mean(t, "coarse_below", block.means.below, depth, is_deeper))
        coarse = CoarseBlocks(t, account.is_coarse, is_due, code, means, block.edges, depth, is_deeper)
        account.spend(coarse.bits(bits))
        return coarse
