"""The datapath of `walsh`. Specified by `vpbtc.golden.walsh`."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from vpbtc.config import Core
from vpbtc.errors import ConfigError
from vpbtc.format.modes import BUDGET_BITS
from vpbtc.format.steps import LOSSLESS, OCTAVE
from vpbtc.tables import walsh
from vpbtc_rtl.encoder.framing.chunk_packer import chunk_layout
from vpbtc_rtl.encoder.framing.packer import WORD_BITS
from vpbtc_rtl.encoder.layouts import block_layout
from vpbtc_rtl.encoder.modes.coder import field
from vpbtc_rtl.encoder.settings import FRAME_SETTINGS, budgets
from vpbtc_rtl.encoder.walsh import means
from vpbtc_rtl.encoder.walsh.beats import BEATS, LANES, MOST_LANES, beats, by_lane, in_group_0, lanes_of
from vpbtc_rtl.encoder.walsh.codes import block_codes, block_level, level_guess
from vpbtc_rtl.encoder.walsh.groups import Classes, Ranks
from vpbtc_rtl.encoder.walsh.late_fields import ChunkPlan, Groups, chunk_latency, chunks
from vpbtc_rtl.encoder.walsh.lines import as_lines, lines_latency
from vpbtc_rtl.encoder.walsh.quantiser import Quantiser, most_planes
from vpbtc_rtl.encoder.walsh.rate.block_bits import GroupBits, block_bits
from vpbtc_rtl.encoder.walsh.rate.control import RateControl
from vpbtc_rtl.encoder.walsh.row_memory import FromAbove, RowMemory
from vpbtc_rtl.encoder.walsh.steps import Steps, step_table
from vpbtc_rtl.encoder.walsh.stripe_store import Block, Notice, StripeStore
from vpbtc_rtl.encoder.walsh.transform import Transform
from vpbtc_rtl.pipeline.timeline import Timed, Timeline
from vpbtc_rtl.pipeline.wire import wire

LINE_BUFFER_CLOCKS = 10
"""The most clocks for which the line buffer still sends blocks after `has_room` has fallen."""


class _Means(NamedTuple):
    """All that follows from the means around a block."""

    own: Timed
    below: Timed
    step_index: Timed
    fields: means.MeanFields
    ramps: tuple[Timed, Timed]
    is_deeper: Timed
    """The block's plane has a bit more than the samples."""


def _check(core: Core) -> None:
    """Refuse what this datapath cannot do."""
    if core.coding.budget > (most_budget := budgets(core.coding)[-1]):
        raise ConfigError(
            f"bpp {core.coding.bpp:g} is above the {most_budget >> BUDGET_BITS} bits a pixel of the uncompressed"
            " picture: lower it, or use lossless"
        )
    if core.lanes > MOST_LANES:
        most = MOST_LANES * core.pixels_per_clock // core.lanes
        raise ConfigError(
            f"the walsh encoder core takes at most {MOST_LANES} samples a clock: use --pixels-per-clock {most}"
        )


def _mean_shift(plane_bits: int, dropped_bits: int, index: int) -> int:
    """The low bits that a mean loses, beyond those that are not kept at all."""
    return min(index // OCTAVE, plane_bits + walsh.MEAN_GAIN_BITS - walsh.FEWEST_MEAN_BITS) - dropped_bits


class Walsh(wiring.Component):
    """Turns blocks into chunks for the packer. It is no `Coder`, because a block's code depends on its neighbours.

        samples -> transform -> stripe store -+-> less ramps -> quantiser -> ranks -> classes -+-> late fields -> o
                                              |      ^                                  |      |
                                              +--> means <------- row memory <------- codes ---+

    Nothing stalls on either side of the stripe store. The datapath has 4 lanes, or 8 in a core that has 8.
    A core that is built with a budget also has a `RateControl`.

    Parameters:
        core: the configuration, with at most 8 lanes.

    Ports:
        i.samples (`plane_depth * lanes` bits), i.place (`Place`): a block, as a `Coder` takes it.
        has_room (1 bit): the line buffer may start blocks.
        frame_settings (`FRAME_SETTINGS`): from the conditioner. Only with run-time settings.
        o (`chunk_layout(word_bits)`): a chunk on each clock.
        room (1 bit): a block leaves the stripe store only while this is high.
        slice_units: the size of a constant slice, for the framer. Only if that is found at run time.
        refused (1 bit): pulses for a frame that is dropped since those slices are too small for it. Likewise.

    Latency: a stripe waits for the one below it, or if it ends a slice for the one above it to be coded. Besides that,
    `latency` clocks, of which `coding_latency` follow the stripe store. It takes a block every `16 / lanes` clocks.
    """

    settle = 2
    """As in `Coder`."""

    def __init__(self, core: Core) -> None:
        _check(core)
        self._core, self._steps = core, Steps(core)
        self._module = m = Module()
        valid, room = Signal(), Signal()
        block = Signal(block_layout(core.lanes, core.plane_depth))
        frame_settings = Signal(FRAME_SETTINGS)
        self._control = control = RateControl(m, self._steps, frame_settings) if self._steps.is_planned else None
        admitted, outputs = valid, {}
        if control and core.has_run_time_settings:
            self.settle = control.terms.latency
            if core.coding.constant:
                admitted, refused = control.admit(valid, block.place)
                outputs = {"slice_units": control.terms.slice_units, "refused": refused}

        store, front_latency = self._transform_and_store(m, admitted, block)
        chunk = self._code(store, room, frame_settings.quality)
        self.spacing = store.spacing + (control.latency if control else 0)
        """As in `Coder`."""
        self.latency = front_latency + store.latency + self.coding_latency

        members = {
            "i": In(stream.Signature(block.shape(), always_ready=True)),
            "has_room": Out(1),
            "o": Out(chunk_layout(self.word_bits)),
            "room": In(1),
        }
        if core.has_run_time_settings:
            members["frame_settings"] = In(FRAME_SETTINGS)
        super().__init__(members | {name: Out(len(value)) for name, value in outputs.items()})
        m.d.comb += [getattr(self, name).eq(value) for name, value in outputs.items()]
        m.d.comb += [valid.eq(self.i.valid), block.eq(self.i.p), room.eq(self.room)]
        m.d.comb += [
            self.o.eq(chunk),
            self.has_room.eq(store.has_room & ~(control.planner.holds_input if control else 0)),
        ]
        if core.has_run_time_settings:
            m.d.comb += frame_settings.eq(self.frame_settings)

    def elaborate(self, platform: object) -> Module:
        return self._module

    def _transform_and_store(self, m: Module, valid: Value, block: Signal) -> tuple[StripeStore, int]:
        """The store, and the clocks from a block's start until it lies there."""
        core, control = self._core, self._control
        samples = Timed(wire(m, "samples", block.samples), 0, serial=True)
        place = Timed(wire(m, "place", block.place.as_value()), 0)
        arriving = Timeline(m, valid, core.block_clocks)
        t, lines, place = as_lines(arriving, samples, place)
        transform = Transform(core.plane_depth, self._steps.fraction, max(core.lanes, LANES), switches=bool(control))
        switch = {"is_exact": control.is_exact(t, place)} if control else {}
        weights = t.run("transform", transform, **by_lane("sample", lines.split(core.plane_depth)), **switch)
        if control:
            stripe_start, row_start = (field(place, name) for name in ("stripe_start", "row_start"))
            control.look_at(t, weights, place, self._plane(t, stripe_start, row_start), **switch)

        latency = core.block_clocks + transform.latency + (0 if core.block_clocks <= BEATS else BEATS)
        store = StripeStore(m, core, LINE_BUFFER_CLOCKS + latency, control.latency if control else 0)
        notice = Notice(arriving, lines_latency(core.block_clocks) + transform.latency)
        store.write(t, lanes_of("weight", weights), weights["mean"], place, notice)
        return store, latency

    def _code(self, store: StripeStore, room: Value, quality: Value) -> Value:
        """Build all that follows the store, and return the chunks."""
        t, steps, control = store.t, self._steps, self._control
        block = store.start_blocks(room, control.planner.is_ready if control else Const(1))
        weight_bits = self._core.plane_depth + walsh.MEAN_GAIN_BITS + steps.fraction
        # Only the lanes of the two ramps have a prediction, which takes one more bit.
        lanes = max(self._core.lanes, LANES)
        widths = (weight_bits,) * (lanes - LANES) + (weight_bits, weight_bits + 1, weight_bits + 1, weight_bits)
        planes = [most_planes(width, steps.indices) for width in widths]
        ranks = Ranks(planes)

        mean_bits = self._core.plane_depth + walsh.MEAN_EXTRA_BITS - self._least_shift
        level_bits = (ranks.greatest_class + walsh.FLAT).bit_length()
        row = RowMemory(t, block, mean_bits, level_bits, keeps_below=not steps.is_uniform)
        from_above = row.read()
        segment = control.step_index(t, block) if control else steps.of_segment(t, quality, block.opens_frame)
        around = self._means(t, block, from_above, segment)

        residuals = by_lane("residual", self._residuals(store, around.ramps, widths))
        folded = t.run("quantiser", Quantiser(widths, steps.indices), index=around.step_index, **residuals)
        ranked = t.run("ranks", ranks, **folded)
        classed = t.run("classes", Classes(ranks.class_bits, lanes), **by_lane("least", lanes_of("least", ranked)))
        top, classes, size = classed["top"], lanes_of("class", classed), around.fields.size
        level = block_level(t, top, size, level_bits)
        guess = level_guess(t, level, from_above.level, block.edges)
        codes = block_codes(t, level, guess, size, top, classes, block.edges)
        groups = Groups(lanes_of("folded", folded), lanes_of("rank", ranked), classes)
        fields, remembered = around.fields, [around.own, around.below, level]
        if control:
            column = control.column(t, block, top.clock)
            group_bits = t.run("group_bits", GroupBits(max(planes), lanes), **by_lane("class", classes))["bits"]
            bits = block_bits(t, codes.length, group_bits, size, column.has_step, block.edges)
            coarse = control.keep_limit(t, block, bits, guess, column.is_due, around.is_deeper)
            codes, fields, remembered = coarse.codes(codes), coarse.mean_fields(fields), coarse.remembered(*remembered)
            groups = groups._replace(step=t.combine(Cat, column.step, column.has_step), is_dropped=coarse.is_coarse)
        row.write(*remembered)
        store.settle(remembered[-1].clock)

        plan = ChunkPlan(min(planes), max(planes), len(fields.below.value), t.clocks, walsh.STEP_BITS if control else 0)
        self.word_bits = next(bits for bits in WORD_BITS if plan.fits(bits))
        """The width of a chunk."""
        self.chunk_bits = plan.chunk_bits(self.word_bits)
        self.coding_latency = max(x.clock for x in codes) + chunk_latency(t.clocks)
        return chunks(t, plan, self.word_bits, codes, fields, groups, block.edges, block.opens_slice, block.tag)

    @property
    def _least_shift(self) -> int:
        """The low bits that are 0 in every quantised mean. Means are kept without them."""
        return _mean_shift(self._core.sample_format.depth, 0, min(self._steps.indices | self._steps.first_indices))

    def _means(self, t: Timeline, block: Block, kept: FromAbove, segment: Timed) -> _Means:
        steps, edges, least, depth = self._steps, block.edges, self._least_shift, self._core.sample_format.depth
        fraction = steps.fraction + least
        plane = self._plane(t, block.stripe_start, edges.left)
        is_deeper = plane.map(lambda plane: plane.any() if self._core.sample_format.is_rgb else Const(0))

        def shift_of(name: str, indices: set[int], index: Timed) -> Timed:
            luma, chroma = (
                step_table(t, name, indices, partial(_mean_shift, bits, least), index)
                for bits in (depth, self._core.plane_depth)
            )
            return t.combine(Mux, is_deeper, chroma, luma) if self._core.sample_format.is_rgb else luma

        first_index = steps.of_first_means(t, segment, plane)
        first_shift = shift_of("first_shift", steps.first_indices, first_index)
        quantised = partial(means.quantised, t, fraction)
        own = quantised("first_own", block.means.own, first_shift)
        right = quantised("first_right", block.means.right, first_shift)
        if not steps.is_uniform:
            # The stripe above has sent these means, with steps of its own.
            own = t.step("own", Mux, edges.top, own, kept.own)
            right = t.step("right", Mux, edges.top, right, kept.right)

        index = steps.of_block(t, segment, first_index, own.map(lambda own: own.shift_left(least)))
        shift = first_shift if index is first_index else shift_of("shift", steps.indices, index)
        below = quantised("below", block.means.below, shift)

        middle = 1 << (depth + walsh.MEAN_GAIN_BITS - 1 - least)
        middles = is_deeper.map(lambda deeper: Const(middle) if isinstance(deeper, Const) else Const(middle) << deeper)
        rise = means.own_rise(t, own, middles, edges)
        own_error = means.own_error(t, rise, first_shift)
        below_error = means.below_error(
            t, own, rise, below, shift, edges, rounds=steps.is_planned or index is not first_index
        )
        ramps = means.ramp_predictions(t, own, right, kept.above, below, edges, fraction)
        if steps.is_planned:
            is_lossless = t.step("is_lossless", lambda index: index == LOSSLESS, segment)
            across, down = (t.step("whole_ramp", means.whole_ramp, ramp, is_lossless) for ramp in ramps)
            ramps = across, down
        return _Means(own, below, index, means.mean_fields(t, own_error, below_error, edges), ramps, is_deeper)

    def _plane(self, t: Timeline, stripe_start: Timed, row_start: Timed) -> Timed:
        """The number of the block's plane, where planes differ in step and depth. Elsewhere 0."""
        if not self._core.sample_format.is_rgb:
            return Timed(Const(0), 0)
        plane = Signal(range(len(walsh.RGB_STEP_OFFSETS)), reset_less=True)
        counted = t.step(
            "plane", lambda first, left: Mux(first, 0, plane + left)[: len(plane)], stripe_start, row_start
        )
        t.m.d.comb += plane.eq(counted.value)
        return counted

    def _residuals(self, store: StripeStore, ramps: tuple[Timed, Timed], widths: tuple[int, ...]) -> list[Timed]:
        """The weights less their predictions. They are read just so early that group 0 meets the ramps."""
        t, clock = store.t, max(ramp.clock for ramp in ramps) + 1
        first = clock - (beats(t) - 1)
        *other_groups, mean_lane, across_lane, down_lane, last_lane = store.read_weights(first)
        is_group_0 = in_group_0(t, first).value

        def less_ramp(ramp: Timed, weight: Value) -> Value:
            # The register's own reset makes the zeros for the other groups.
            due = t.register("ramp", Mux(t.pulse(clock - 1), t.delay_to(ramp, clock - 1, whole=False), 0))
            return (weight - due)[: max(widths)].as_signed()

        pairs = enumerate(zip(ramps, (across_lane, down_lane), strict=True), 1)
        return [
            *other_groups,
            t.step("residual0", lambda weight: Mux(is_group_0, 0, weight), mean_lane),
            *(t.step(f"residual{lane}", partial(less_ramp, ramp), weights) for lane, (ramp, weights) in pairs),
            last_lane,
        ]
