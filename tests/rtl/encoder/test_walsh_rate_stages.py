"""The blocks of the walsh encoder's rate control against the golden model."""

from dataclasses import replace

import numpy as np
import pytest
from amaranth.hdl import Cat, signed
from amaranth.lib import data

from vpbtc.config import Coding, Core
from vpbtc.errors import ConfigError
from vpbtc.format.framing import UNIT_BYTES
from vpbtc.format.header import Header
from vpbtc.format.walsh_budget import Period
from vpbtc.format.walsh_layout import slice_rows
from vpbtc.golden.walsh import quantiser
from vpbtc.golden.walsh import rate_control as golden
from vpbtc.tables import walsh
from vpbtc_rtl.encoder.layouts import End
from vpbtc_rtl.encoder.settings import FRAME_SETTINGS, budgets
from vpbtc_rtl.encoder.walsh.beats import GROUP_ORDER, by_lane
from vpbtc_rtl.encoder.walsh.rate.account import Account, first_decision
from vpbtc_rtl.encoder.walsh.rate.block_bits import GroupBits
from vpbtc_rtl.encoder.walsh.rate.coarse import coarse_mean
from vpbtc_rtl.encoder.walsh.rate.cost_curve import CostCurve
from vpbtc_rtl.encoder.walsh.rate.peak_bins import PeakBins
from vpbtc_rtl.encoder.walsh.rate.planner import PREPARE_CLOCKS, Planner
from vpbtc_rtl.encoder.walsh.rate.terms import RunTimeTerms, period_terms
from vpbtc_rtl.encoder.walsh.steps import Steps
from vpbtc_rtl.encoder.walsh.transform import TRANSFORM_ORDER
from vpbtc_rtl.pipeline.stage import Stage
from vpbtc_rtl.pipeline.timeline import Timed
from vpbtc_sim.blocks.fields import assert_same, field_bits, from_bits, places, to_bits
from vpbtc_sim.blocks.shell import high, play
from vpbtc_sim.blocks.stage import run_stage
from vpbtc_sim.blocks.stream import stream_outputs

QUADRANTS = np.array([(walsh.MEAN, *walsh.GROUPS[0]), *walsh.GROUPS[1:]])


def core_of(width, height, pixels=1, max_width=None, **coding):
    coding = Coding(mode="walsh", **{"bpp": 2} | coding)
    return Core(coding=coding, width=width, height=height, pixels_per_clock=pixels, max_width=max_width)


def pulses(length, clocks):
    return np.isin(np.arange(length), clocks).astype(np.uint8)[:, None]


def offered(block, length, clocks, fields, rng):
    """The script of a reset, and of an input that has these items on these clocks and noise on all others."""
    payload = rng.integers(0, 2, (length, block.i.p.shape().size), np.uint8)
    payload[clocks] = to_bits(block.i.p.shape(), fields)
    return {"rst": pulses(length, 0), "i__valid": pulses(length, clocks), "i__payload": payload}


def wrapped(layout, values):
    """Signed values as the bits of their fields."""
    widths = {name: place.stop - place.start for name, place in places(layout)}
    return {name: np.asarray(column, np.int64) % (1 << widths[name]) for name, column in values.items()}


@pytest.mark.parametrize(
    ("pixels", "coding"),
    [(1, {"chroma": "rgb"}), (8, {"depth": 12}), (4, {"depth": 14, "linear": True, "black_level": 300})],
    ids=str,
)
def test_peak_bins(pixels, coding, rng):
    core = core_of(4 * 37, 8, pixels, **coding)
    header, bits = core.first_header, core.plane_depth + 4
    rows = slice_rows(header, 0) * (1 if header.sample_format.is_rgb else 3)
    shape = (len(rows), rows[0].blocks, 16)
    weights = rng.integers(-1 << (bits - 1), 1 << (bits - 1), shape) >> rng.integers(bits + 2, size=(*shape[:2], 1))
    weights[..., walsh.MEAN] = rng.integers(1 << bits, size=shape[:2]) >> rng.integers(bits, size=shape[:2])
    expected = np.concatenate([golden.peak_bins(*pair, header) for pair in zip(weights, rows, strict=True)])

    stage, weights = PeakBins(Steps(core), golden.extra_bins(header)), weights.reshape(-1, 16) % (1 << bits)
    beats = weights[:, QUADRANTS[list(TRANSFORM_ORDER[stage.lanes])]].reshape(len(weights), -1, stage.lanes)
    mean = rng.integers(1 << bits, size=beats.shape[:2])
    mean[:, 0] = weights[:, walsh.MEAN]
    given = by_lane("weight", np.moveaxis(beats, 2, 0)) | {"mean": mean}
    given |= {
        "row_start": np.arange(len(weights)) % shape[1] == 0,
        "plane": np.repeat([r.plane for r in rows], shape[1]),
    }
    assert_same(run_stage(stage, given, rng), {"bin": expected}, given)


@pytest.mark.parametrize("chroma", ["grey", "rgb"])
def test_cost_curve(chroma, rng):
    """Each band is counted while the one before is scanned. The first two have all their blocks in one bin."""
    header, blocks = core_of(8, 8, chroma=chroma).first_header, 31
    block = CostCurve(8, extra := golden.extra_bins(header), blocks)
    bands = [np.full(blocks, 39 + extra), np.zeros(blocks, int), *rng.integers(40 + extra, size=(4, blocks))]
    clocks = block.latency + 2 * np.arange(len(bands) * blocks)
    length, ends = clocks[-1] + 2 * block.latency, clocks[blocks - 1 :: blocks]
    script = offered(block, length, clocks, {"bin": np.concatenate(bands), "ends_band": np.isin(clocks, ends)}, rng)
    script |= {"start": pulses(length, ends + 1), "least_cost": field_bits("", [15] * length, len(block.least_cost))}
    trace = play(block, script)

    costs = np.concatenate([golden.cost_curve(bins, 15, header)[::-1] for bins in bands])
    point = np.arange(len(costs)) % 40
    assert_same(stream_outputs(block, trace), {"cost": costs, "first": point == 0, "last": point == 39})
    assert (np.flatnonzero(high(trace, "o__valid"))[39::40] == ends + 1 + block.latency).all()


@pytest.mark.parametrize(
    ("size", "coding"),
    [((160, 70), {"fifo_bytes": 1024}), ((160, 150), {"slice_lines": 20}), ((56, 40), {"constant": True, "bpp": 5})],
    ids=str,
)
def test_planner(size, coding, rng):
    """The level wanders round the goal. Every third band is opened so late that the next has ended."""
    core = core_of(*size, **{"slice_lines": 16} | coding)
    header, block = core.first_header, Planner(core)
    period = Period.of(header, core.coding.fifo_bytes)
    rows = [row for number in range(header.slices) for row in slice_rows(header, number)]
    rows = (rows * 2)[: len(rows) + 6]
    band_clocks = 2 * period.band_blocks + 3 * block.latency + 2 * PREPARE_CLOCKS
    ends = 2 * band_clocks + band_clocks * np.arange(len(rows))
    is_late = np.arange(len(rows)) % 3 == 2
    opened = ends + np.where(is_late, band_clocks + 5, band_clocks // 2)
    levels = period.goal + rng.integers(-period.band_bits, 2 * period.band_bits, len(rows))
    levels = levels if period.fifo is None else levels.clip(0, period.fifo)
    bins = rng.integers(40, size=(len(rows), period.band_blocks)) >> rng.integers(6, size=(len(rows), 1))
    is_exact, plans = rng.random(len(rows)) < 0.7, []
    for number, row in enumerate(rows):
        level = levels[number - 1]
        if row.is_first and (header.slice_bytes or row.number == 0):
            planner, level = golden.Planner(period), period.first_level
        curve = golden.cost_curve(bins[number], period.least_cost, header)
        plans.append(planner.plan(curve, level, is_exact=is_exact[number], has_own_means=row.is_first))

    clocks = (ends[:, None] - 2 * np.arange(period.band_blocks)[::-1]).ravel()
    last_row = (header.height - 1) // 4
    end = [(End.FRAME if row.number == last_row else End.SLICE if row.is_last else End.NOTHING).value for row in rows]
    fields = {"end": np.repeat(end, period.band_blocks), "is_exact": is_exact.repeat(period.band_blocks)}
    length = ends[-1] + 2 * band_clocks
    script = offered(block, length, clocks, fields | {"bin": bins.ravel(), "ends_band": np.isin(clocks, ends)}, rng)
    level = rng.integers(0, 2, (length, len(block.level)), np.uint8)
    level[opened] = field_bits("level", levels % (1 << len(block.level)), len(block.level))
    trace = play(
        block, script | {"started": pulses(length, opened - 1), "accounted": pulses(length, opened), "level": level}
    )

    actual = from_bits(block.plan.shape(), trace["plan"][opened])
    expected = wrapped(block.plan.shape(), dict(zip(golden.Plan._fields, zip(*plans, strict=True), strict=True)))
    assert_same({name: actual[name] for name in expected}, expected)
    planned, waited = np.flatnonzero(high(trace, "planned")), np.roll(is_late, 1) & (ends > ends[0])
    assert ((planned - ends == block.latency) == ~waited).all()
    holds, is_ready = high(trace, "holds_input"), high(trace, "is_ready")
    assert (holds[ends + 2] == waited).all() and (holds[planned] == waited).all() and not holds[planned + 1].any()
    assert is_ready[opened - 1].all() and not is_ready[opened].any()


class Accounts(Stage):
    """A band's plan comes with its first block, and its bits as late as they may."""

    def __init__(self, lanes, has_fifo):
        level, self.has_fifo = signed(16), has_fifo
        flags = dict.fromkeys(("is_coarse", "has_budget", "opens_period"), 1)
        self.plan = data.StructLayout(dict.fromkeys(("earned", "limit", "first_level"), level) | flags)
        super().__init__(lanes, self.plan.members | {"opens_band": 1, "bits": 8})

    def build(self, t, opens_band, bits, **fields):
        plan = t.latch("plan", Cat(x.value for x in fields.values()), opens_band)
        account = Account(t, self.plan(plan.value), opens_band, 5, has_fifo=self.has_fifo)
        late = 5 - first_decision(0, t.clocks)
        account.spend(Timed(t.delay_to(bits, late), late))
        return {"is_coarse": account.is_coarse}


@pytest.mark.parametrize(("lanes", "fifo_bytes"), [(8, 600), (4, None)])
def test_account(lanes, fifo_bytes, rng):
    period = Period.of(core_of(64, 64).first_header, fifo_bytes)
    stage, given, expected = Accounts(lanes, fifo_bytes is not None), [], []
    for band in range(60):
        if opens_period := band % 7 == 0:
            account = golden.Account(period)
        earned, is_coarse = int(rng.integers(1800)), rng.random() < 0.1
        account.earn(earned)
        limit = max(account.level + int(rng.integers(-50, 500)), 0)
        for number, bits in enumerate(rng.integers(256, size=rng.integers(3, 9)).tolist()):
            given.append((earned, limit, period.first_level, is_coarse, 1, opens_period, number == 0, bits))
            expected.append(is_coarse or account.level > limit)
            account.spend(bits)
    given = dict(zip(stage.i.p.shape().members, zip(*given, strict=True), strict=True))
    assert_same(run_stage(stage, given, rng), {"is_coarse": expected}, given)


@pytest.mark.parametrize(
    "coding",
    [
        {"chroma": "422", "depth": 10, "slice_lines": 12},
        {"bayer": "rggb", "depth": 12, "fifo_bytes": 3000},
        {"chroma": "rgb", "constant": True, "slice_lines": 20},
    ],
    ids=str,
)
def test_terms(coding, rng):
    core = core_of(2, 2, max_width=1920, **coding)
    block, allowed, count = RunTimeTerms(core), budgets(core.coding), 40
    ranges = ((1, 1920), (1, 16384), (allowed[0], allowed[-1]))
    width, height, budget = (np.geomspace(*ends, count).round().astype(int) for ends in ranges)
    cases = np.stack([width, height, budget], axis=1)
    cases[1:-1] = rng.permuted(cases[1:-1], axis=0)
    cases[1] = 1920, core.coding.slice_lines, allowed[-1]
    cases[:, :2] += cases[:, :2] % 2 * core.sample_format.is_mosaic

    clocks = block.latency + 1
    settings = dict.fromkeys(FRAME_SETTINGS.members, np.zeros(count * clocks, int))
    settings |= dict(zip(("width", "height", "budget"), cases.repeat(clocks, axis=0).T, strict=True))
    settings["loaded"] = np.arange(count * clocks) % clocks == 0
    bits = to_bits(FRAME_SETTINGS, settings)
    trace = play(block, {"rst": pulses(len(bits) + 1, 0), "frame_settings": np.vstack([bits[-1:], bits])})
    results = {name: values[clocks::clocks] for name, values in trace.items()}

    actual = from_bits(block.terms.shape(), results["terms"])
    for number, (width, height, budget) in enumerate(cases.tolist()):
        header = Header.of(replace(core.coding, bpp=budget / 256), width, height, 0)
        if core.coding.constant:
            assert results["slice_units"][number] @ (1 << np.arange(len(block.slice_units))) == (
                header.slice_bytes // UNIT_BYTES
            )
        try:
            expected = wrapped(block.terms.shape(), period_terms(Period.of(header, core.coding.fifo_bytes)))
        except ConfigError:
            assert results["is_too_small"][number], header
        else:
            assert {name: actual[name][number] for name in expected} == expected, header
            assert not (core.coding.constant and results["is_too_small"][number]), header


@pytest.mark.parametrize("lanes", [4, 8])
def test_group_bits(lanes, rng):
    classes = rng.integers(0, 20, (100, 4)) * (rng.random((100, 4)) < 0.8)
    classes[0] = 19
    given = by_lane("class", np.moveaxis(classes[:, GROUP_ORDER].reshape(100, -1, lanes // 4), 2, 0))
    expected = sum(walsh.class_bits(group)[classes[:, group]] for group in GROUP_ORDER)
    assert_same(run_stage(GroupBits(18, lanes), given, rng), {"bits": expected}, given)


class CoarseMeans(Stage):
    def build(self, t, weight, is_deeper):
        return {"field": coarse_mean(t, "field", weight, 9, is_deeper)}


def test_coarse_means(rng):
    """Every value of the bits that count, in a plane of each depth."""
    is_deeper, halves = np.divmod(np.arange(256), 128)
    weight = (halves << 6 | rng.integers(64, size=256)) << is_deeper
    expected = np.where(is_deeper, quantiser.coarse_mean(weight, 10), quantiser.coarse_mean(weight, 9))
    given = {"weight": weight, "is_deeper": is_deeper}
    assert_same(run_stage(CoarseMeans(8, {"weight": 14, "is_deeper": 1}), given, rng), {"field": expected}, given)
