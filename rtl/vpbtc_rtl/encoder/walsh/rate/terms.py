"""What a frame's size and budget give a band. Specified by `vpbtc.format.walsh_budget.Period`."""

from __future__ import annotations

from dataclasses import replace

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from vpbtc.config import Core
from vpbtc.format.budget import FIFO_RESERVE
from vpbtc.format.framing import UNIT_BYTES
from vpbtc.format.header import HEADER_BYTES, Header
from vpbtc.format.modes import BUDGET_BITS, MAX_QUALITY
from vpbtc.format.samples import BLOCK_SIDE, MAX_SIDE, divide_up
from vpbtc.format.steps import coarsest_index, index_of_quality
from vpbtc.format.walsh_budget import COARSE_BANDS, CONSTANT_SLICE_BITS, FRAME_BITS, Period, line_framing
from vpbtc.tables import walsh
from vpbtc.tables import walsh_rate as rate
from vpbtc_rtl.encoder.settings import FRAME_SETTINGS, budgets
from vpbtc_rtl.pipeline.arithmetic import lookup
from vpbtc_rtl.pipeline.sequential import divide, multiply, times
from vpbtc_rtl.pipeline.timeline import Timed, Timeline

MOST_TERMS_CLOCKS = 88
"""The greatest latency of `RunTimeTerms`."""
_UNIT_SHIFT = exact_log2(8 * UNIT_BYTES)
_FRAME_CLOCKS = 1 << 16
"""The block time of the timeline that finds the terms. It is so long that no value needs a copy to wait in."""


def greatest_period(core: Core) -> Period:
    """The one whose terms decide all widths. Raises `ConfigError` as `Period.of` does."""
    coding = core.coding
    if not core.has_run_time_settings:
        return Period.of(core.first_header, coding.fifo_bytes)
    # No constant slice is larger than that of a frame which has only one.
    height = coding.slice_lines if coding.constant else MAX_SIDE
    richest = replace(coding, bpp=budgets(core.coding)[-1] / (1 << BUDGET_BITS))
    period = Period.of(Header.of(richest, core.widest_line, height, 0), coding.fifo_bytes)
    return replace(period, bits=period.bits + 8 * (HEADER_BYTES + UNIT_BYTES))


def terms_layout(core: Core) -> data.StructLayout:
    """The terms of `Period`, in the form in which `Planner` uses them. All sizes are in bits."""
    period = greatest_period(core)
    # In a frame too small for its budget, the level grows by the coarse blocks and by what the frame lacks.
    most = max(period.bits, period.band_bits) + 2 * period.bands * period.coarse_band + FRAME_BITS
    most_level = most + (period.fifo or 0)
    if period.fifo is not None and not core.has_run_time_settings and period.spare >= 0:
        most_level = period.fifo + (COARSE_BANDS + 1) * period.coarse_band + 2 * period.band_bits
    # The planner adds an estimate to a level, which may be as great again.
    level = signed((2 * (most_level + period.kept_back)).bit_length() + 1)
    return data.StructLayout(
        {
            "bands": range(period.bands + 1),
            "band_bits": level,
            "beyond_coarse": level,  # What a band earns beyond its coarse blocks.
            "spare": signed(most.bit_length() + 1),
            "first_level": level,
            "headroom": level,  # From the first level up to a full FIFO.
            "last_limit": level,  # The limit of a band that has nothing to spare.
            "last_own_limit": level,  # The same if it has its own means to send.
            "debt_offset": level,  # From a level to the debt before the band has earned.
            "least_cost": range(period.least_cost + 1),
            "horizon": rate.LONGEST_HORIZON_SHIFT,  # As many ones as `horizon_shift`, from the lowest bit up.
            "has_budget": 1,
            "fixed_index": range(coarsest_index(core.sample_format.depth) + 1),  # The step of a frame with no budget.
        }
    )


def period_terms(period: Period) -> dict[str, int]:
    """By their names in `terms_layout`."""
    terms = {name: getattr(period, name) for name in ("bands", "band_bits", "spare", "first_level", "least_cost")}
    return terms | {
        "beyond_coarse": period.band_bits - period.coarse_band,
        "headroom": (period.fifo or 0) - period.first_level,
        "last_limit": period.first_level - period.kept_back,
        "last_own_limit": period.first_level - period.kept_back - period.coarse_means,
        "debt_offset": period.band_bits - period.goal,
        "horizon": (1 << period.horizon_shift) - 1,
        "has_budget": 1,
    }


def row_blocks(core: Core, width: Value) -> list[Value]:
    """The blocks in a row of each plane."""
    steps = (BLOCK_SIDE * plane.column_step for plane in core.sample_format.planes)
    return [(width + (step - 1))[exact_log2(step) :] for step in steps]


class RunTimeTerms(wiring.Component):
    """Computes the terms of each frame from its settings. Products and quotients take a clock for each bit.

    Parameters:
        core: the configuration, with run-time settings.

    Ports:
        frame_settings (`FRAME_SETTINGS`): from the conditioner.
        terms (`terms_layout`).
        slice_units: the size of a constant slice, in units of 16 bytes. Only with constant slices.
        is_too_small (1 bit): such a slice cannot hold even coarse means. Likewise.

    Latency: `latency` clocks from `frame_settings.loaded`. The outputs then stay until the next settings.
    """

    def __init__(self, core: Core) -> None:
        self._core, self._most = core, greatest_period(core)
        self._module = m = Module()
        settings = Signal(FRAME_SETTINGS)
        t = Timeline(m, settings.loaded, _FRAME_CLOCKS)
        width, height = Timed(settings.width[: core.widest_line.bit_length()], 0), Timed(settings.height, 0)
        budget = Timed(settings.budget[: budgets(core.coding)[-1].bit_length()], 0)
        line = multiply(t, "gross_line", budget, width, budgets(core.coding)[-1] * core.widest_line)

        members = {"frame_settings": In(FRAME_SETTINGS), "terms": Out(terms_layout(core))}
        outputs = {}
        if core.coding.constant:
            outputs["slice_units"] = units = self._slice_units(t, line, height)
            terms = self._terms(t, width, *self._of_slice(t, units, height))
            outputs["is_too_small"] = terms["spare"].map(lambda spare: spare[-1])
        else:
            terms = self._terms(t, width, *self._of_frame(t, line, height))
        indices = [index_of_quality(quality, core.sample_format.depth) for quality in range(MAX_QUALITY + 1)]
        terms["fixed_index"] = Timed(lookup(indices, settings.quality), 0)
        terms["has_budget"] = t.step("has_budget", lambda budget: budget.any(), budget)
        self.latency = max(x.clock for x in terms.values())
        assert self.latency <= MOST_TERMS_CLOCKS

        super().__init__(members | {name: Out(len(x.value)) for name, x in outputs.items()})
        m.d.comb += settings.eq(self.frame_settings)
        m.d.comb += [self.terms[name].eq(x.value) for name, x in terms.items()]
        m.d.comb += [getattr(self, name).eq(x.value) for name, x in outputs.items()]

    def elaborate(self, platform: object) -> Module:
        return self._module

    def _bands(self, lines: Value) -> Value:
        return (lines + (self._core.stripe_lines - 1))[exact_log2(self._core.stripe_lines) :]

    def _of_frame(self, t: Timeline, gross_line: Timed, height: Timed) -> tuple[Timed, Timed, Timed]:
        """The period's bands, its bits, and those of a band."""
        core, most_line = self._core, self._most.band_bits // self._core.stripe_lines
        net = t.step("net_line", lambda gross: gross[BUDGET_BITS:] - line_framing(core.coding.slice_lines), gross_line)
        line = t.step("line", lambda net: Mux(net[-1], 0, net[: most_line.bit_length()]), net)
        bits = multiply(t, "all_lines", line, height, most_line * MAX_SIDE).map(lambda bits: bits - FRAME_BITS)
        band_bits = line.map(lambda line: line.shift_left(exact_log2(core.stripe_lines)))
        return t.step("bands", self._bands, height), t.step("bits", lambda bits: bits, bits), band_bits

    def _slice_units(self, t: Timeline, gross_line: Timed, height: Timed) -> Timed:
        """`Header.slice_bytes`, in units."""
        lines, most_line = self._core.coding.slice_lines, budgets(self._core.coding)[-1] * self._core.widest_line
        rounded_up = t.step("rounded_height", lambda height: height + (lines - 1), height)
        slices = divide(t, "slices", rounded_up, Timed(Const(lines), 0), divide_up(MAX_SIDE, lines))
        frame = multiply(t, "gross_frame", gross_line, height, most_line * MAX_SIDE)
        header_units = HEADER_BYTES // UNIT_BYTES
        net = t.step("net_units", lambda frame: frame[BUDGET_BITS + _UNIT_SHIFT :] - header_units, frame)
        most_units = max((most_line * lines) >> (BUDGET_BITS + _UNIT_SHIFT), 1)
        share = divide(t, "share", net.map(lambda net: net[:-1]), slices, most_units)
        return t.step("units", lambda net, share: Mux(net[-1] | ~share.any(), 1, share), net, share)

    def _of_slice(self, t: Timeline, units: Timed, height: Timed) -> tuple[Timed, Timed, Timed]:
        """As `_of_frame`."""
        lines, most = self._core.coding.slice_lines, self._most
        whole_bands = t.step("frame_bands", self._bands, height)
        bands = t.step(
            "bands", lambda bands: Mux(bands < most.bands, bands[: most.bands.bit_length()], most.bands), whole_bands
        )
        bits = t.step("bits", lambda units: (units.shift_left(_UNIT_SHIFT) - CONSTANT_SLICE_BITS)[:-1], units)
        most_band = max(most.bits * self._core.stripe_lines // lines + most.bands, 8 * UNIT_BYTES)
        return bands, bits, divide(t, "band_bits", bits, bands, most_band)

    def _terms(self, t: Timeline, width: Timed, bands: Timed, bits: Timed, band_bits: Timed) -> dict[str, Timed]:
        core, most = self._core, self._most

        def step(name: str, value: Value, *operands: Timed) -> Timed:
            return t.step(name, lambda *_: value, *operands)

        rows = [step(f"row{n}", blocks, width) for n, blocks in enumerate(row_blocks(core, width.value))]
        sent = [
            row.map(lambda row: (row + (walsh.COARSE_PERIOD - 1))[exact_log2(walsh.COARSE_PERIOD) :]) for row in rows
        ]
        fields = t.tree("coarse_fields", lambda a, b: a + b, sent)
        fields = step("band_fields", fields.value[: (most.coarse_means // walsh.COARSE_MEAN_BITS).bit_length()], fields)
        means = step("coarse_means", times(fields.value, walsh.COARSE_MEAN_BITS), fields)
        coarse_band = step("coarse_band", means.value + most.coarse_codes, means)
        all_coarse = multiply(t, "all_coarse", coarse_band, bands, most.bands * most.coarse_band)

        first_level = headroom = Timed(Const(0), 0)
        horizon = Timed(Const(-1, rate.LONGEST_HORIZON_SHIFT), 0)
        if core.coding.fifo_bytes is not None:
            set_aside = step("set_aside", times(coarse_band.value, COARSE_BANDS), coarse_band)
            fifo = step("fifo", (8 * core.coding.fifo_bytes - FIFO_RESERVE - set_aside.value)[:-1], set_aside)
            excess = step("excess", fifo.value - band_bits.value, fifo, band_bits)
            headroom = step("headroom", Mux(excess.value[-1], 0, (excess.value + 1)[1 : len(fifo.value) + 1]), excess)
            first_level = step("first_level", (fifo.value - headroom.value)[:-1], headroom)
            shifts = range(1, rate.LONGEST_HORIZON_SHIFT + 1)
            horizon = step("horizon", Cat(band_bits.value <= fifo.value[shift:] for shift in shifts), fifo, band_bits)

        last_limit = step("last_limit", first_level.value - most.kept_back, first_level)
        with_margin = step("with_margin", band_bits.value + band_bits.value[most.margin_shift :], band_bits)
        blocks = t.tree("band_blocks", lambda a, b: a + b, rows)
        return {
            "bands": bands,
            "band_bits": band_bits,
            "beyond_coarse": step("beyond_coarse", band_bits.value - coarse_band.value, band_bits, coarse_band),
            "spare": step("spare", bits.value - all_coarse.value, bits, all_coarse),
            "first_level": first_level,
            "headroom": headroom,
            "last_limit": last_limit,
            "last_own_limit": step("last_own_limit", last_limit.value - means.value, last_limit, means),
            "debt_offset": step("debt_offset", with_margin.value - last_limit.value, with_margin, last_limit),
            "least_cost": blocks.map(lambda blocks: times(blocks, rate.BLOCK_BITS)[rate.COST_SHIFT :]),
            "horizon": horizon,
        }
