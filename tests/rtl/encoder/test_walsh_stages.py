"""The stages of the walsh encoder against the golden model."""

from itertools import product

import numpy as np
import pytest
from amaranth.hdl import Const

from vpbtc import golden
from vpbtc.config import Coding
from vpbtc.format.steps import LOSSLESS, OCTAVE
from vpbtc.frame import Frame
from vpbtc.golden.walsh import groups, quantiser
from vpbtc.golden.walsh.transform import transform
from vpbtc.tables import walsh
from vpbtc_rtl.encoder.walsh import means
from vpbtc_rtl.encoder.walsh.beats import GROUP_ORDER, by_lane, lane_names, serial_ports
from vpbtc_rtl.encoder.walsh.codes import block_codes, block_level, level_guess
from vpbtc_rtl.encoder.walsh.groups import Classes, Ranks
from vpbtc_rtl.encoder.walsh.quantiser import Quantiser
from vpbtc_rtl.encoder.walsh.transform import TRANSFORM_ORDER, Transform
from vpbtc_rtl.pipeline.stage import Stage
from vpbtc_rtl.pipeline.timeline import Timed
from vpbtc_sim.blocks.fields import assert_same
from vpbtc_sim.blocks.stage import run_stage

QUADRANTS = np.array([(walsh.MEAN, *walsh.GROUPS[0]), *walsh.GROUPS[1:]])
EDGES = means.Edges._fields
EITHER_WIDTH = pytest.mark.parametrize("lanes", [4, 8])


def in_lanes(name, weights, widths, order=GROUP_ORDER):
    """Weights [block, weight] as the bits on a serial port for each width."""
    beats = weights[:, QUADRANTS[list(order)]].reshape(len(weights), -1, len(widths))
    return by_lane(name, [beats[..., lane] % (1 << width) for lane, width in enumerate(widths)])


def in_places(name, values, lanes):
    """Values [block, group] on a serial port for each group of a beat."""
    return by_lane(name, np.moveaxis(values[:, GROUP_ORDER].reshape(len(values), -1, lanes // 4), 2, 0))


def of_groups(name, ports, lanes):
    """The inverse of `in_places`."""
    beats = np.stack([ports[port] for port in lane_names(name, lanes // 4)], axis=2)
    return beats.reshape(len(beats), -1)[:, np.argsort(GROUP_ORDER)]


@pytest.mark.parametrize(("bits", "fraction", "lanes", "latency"), [(8, 2, 4, 8), (17, 0, 4, 8), (10, 2, 8, 6)])
def test_transform(bits, fraction, lanes, latency, rng):
    most = (1 << bits) - 1
    blocks = np.concatenate([rng.integers(0, most + 1, (60, 16)), most * rng.integers(0, 2, (140, 16))])
    blocks[:2] = [[0], [most]]
    weights = transform(blocks << fraction)
    stage, order = Transform(bits, fraction, lanes), TRANSFORM_ORDER[lanes]
    actual = run_stage(stage, by_lane("sample", np.moveaxis(blocks.reshape(len(blocks), -1, lanes), 2, 0)), rng)
    actual[f"weight{4 * order.index(0)}"][:, 0] = actual.pop("mean")[:, 0]
    assert_same(actual, in_lanes("weight", weights, [bits + fraction + 2] * lanes, order))
    assert stage.latency == latency


@EITHER_WIDTH
def test_a_transform_that_is_exact_for_some_blocks(lanes, rng):
    blocks = np.concatenate([rng.integers(0, 256, (60, 16)), 255 * rng.integers(0, 2, (60, 16))])
    is_exact = rng.random(len(blocks)) < 0.5
    weights = np.where(is_exact[:, None], transform(blocks) << 2, transform(blocks << 2))
    given = by_lane("sample", np.moveaxis(blocks.reshape(len(blocks), -1, lanes), 2, 0)) | {"is_exact": is_exact}
    actual, order = run_stage(Transform(8, 2, lanes, switches=True), given, rng), TRANSFORM_ORDER[lanes]
    actual[f"weight{4 * order.index(0)}"][:, 0] = actual.pop("mean")[:, 0]
    assert_same(actual, in_lanes("weight", weights, [12] * lanes, order))


@pytest.mark.parametrize(
    ("indices", "lanes"),
    [*product([[LOSSLESS], [1], [8], [10], [15], [38], [39], range(40)], [4]), (range(6, 20), 8)],
    ids=str,
)
def test_quantiser(indices, lanes, rng):
    widths, count = (12,) * (lanes - 3) + (13, 13, 12), 60 if len(indices) == 1 else 300
    index = rng.choice(indices, count)
    steps = quantiser.step(index)[:, None]
    # Beside each place where the quotient or the weakness changes, and often with a lone weight in a group.
    eighths = rng.choice([0, 0, 0, 5, 6, 13], (count, 16))
    eighths[::3] = 5 + 8 * rng.integers(0, 1 + 4096 // steps[::3], (count // 3, 16))
    residuals = (eighths * steps // 8 + rng.integers(-1, 2, (count, 16))) * rng.choice([-1, 1], (count, 16))
    limits = np.where(np.isin(range(16), QUADRANTS[:: lanes // 4, 1:3]), 4096, 2048)
    residuals[:2] = [[-4096], [4096]]
    residuals = np.clip(residuals, -limits, limits - 1)
    residuals[:, walsh.MEAN] = 0
    if len(indices) > 1:
        residuals[index == LOSSLESS] &= -4
    in_quarters = residuals << walsh.FRACTION_BITS * (indices == [LOSSLESS])
    given = in_lanes("residual", residuals, widths) | {"index": index}
    expected = in_lanes("folded", groups.fold(quantiser.quantise(in_quarters, index)), [32] * lanes)
    assert_same(run_stage(Quantiser(widths, indices), given, rng), expected, given)


@EITHER_WIDTH
def test_ranks(lanes, rng):
    """Every pattern of magnitudes up to 3, the vectors on either side of each class's end, and greater values."""
    quantised = np.zeros((400, 16), np.int64)
    for group, weights in enumerate(walsh.GROUPS):
        patterns = np.array(list(product(range(4), repeat=len(weights))))
        ends = walsh.ranked_vectors(group)[[7, 8, 62, 63, -1, 64 if group else 0]]
        values = rng.integers(-128, 128, (400, len(weights))) >> rng.integers(0, 8, (400, 1))
        values[: len(patterns)] = patterns * rng.choice([-1, 1], patterns.shape)
        values[-len(ends) :] = ends
        quantised[:, weights] = values
    actual = run_stage(Ranks([8] * lanes), in_lanes("folded", groups.fold(quantised), [8] * lanes), rng)
    least, ranks = of_groups("least", actual, lanes), of_groups("rank", actual, lanes)
    for group in GROUP_ORDER:
        values = quantised[:, walsh.GROUPS[group]]
        rank = groups.rank(values, group)
        has_rank = rank != groups.UNRANKED
        np.testing.assert_array_equal(least[:, group], groups.least_class(values, group))
        np.testing.assert_array_equal(ranks[has_rank, group], rank[has_rank])


@EITHER_WIDTH
def test_classes(lanes, rng):
    quantised = rng.integers(-512, 512, (150, 16))
    for weights in walsh.GROUPS:
        quantised[:, weights] //= 1 << rng.integers(0, 10, (150, 1))
        quantised[:, weights] *= rng.random((150, 1)) < 0.8
    least = np.stack([groups.least_class(quantised[:, weights], n) for n, weights in enumerate(walsh.GROUPS)], axis=1)
    classes = groups.classify(quantised)
    expected = in_places("class", classes, lanes) | {"top": classes.max(axis=1)}
    assert_same(run_stage(Classes(4, lanes), in_places("least", least, lanes), rng), expected)


def coded_rows(rng, **settings):
    """The stages and fields of a picture whose slices have three rows and one, and what lies around each block."""
    contrast = (1 << rng.integers(0, 9, (7, 24))).repeat(4, axis=0).repeat(4, axis=1)
    plane = np.clip(np.arange(96) * 2 + (rng.random((28, 96)) - 0.5) * contrast, 0, 255).astype(np.uint8)
    plane[:, 80:] = 255
    rows = golden.Encoder(Coding(mode="walsh", slice_lines=12, **settings)).code(Frame((plane,))).planes[0]
    stages = {name: np.concatenate([row.stages[name] for row in rows]) for name in rows[0].stages}
    fields = {
        name: tuple(np.concatenate([getattr(row, part)[:, n] for row in rows]) for part in ("values", "lengths"))
        for n, name in enumerate(field.name for field in rows[0].fields)
    }
    number, column = np.divmod(np.arange(7 * 24), 24)
    edges = (column == 0, column == 23, number % 3 == 0, (number % 3 == 2) | (number == 6))
    return stages, fields, dict(zip(EDGES, edges, strict=True))


class Means(Stage):
    def __init__(self, fraction, lanes):
        self.fraction = fraction
        inputs = {"weight": 10 + fraction, "shift": 3} | dict.fromkeys(("own", "beside", "above"), 11)
        super().__init__(lanes, inputs | dict.fromkeys(EDGES, 1))

    def build(self, t, weight, shift, own, beside, above, **flags):
        edges, first_shift = means.Edges(**flags), Timed(Const(0), 0)
        below = t.step("below", lambda weight, shift: means.quantise_mean(weight, shift, self.fraction), weight, shift)
        rise = means.own_rise(t, own, Timed(Const(quantiser.middle_mean(8)), 0), edges)
        own_error = means.own_error(t, rise, first_shift)
        below_error = means.below_error(t, own, rise, below, shift, edges, rounds=True)
        across, down = means.ramp_predictions(t, own, beside, above, below, edges, self.fraction)
        return means.mean_fields(t, own_error, below_error, edges)._asdict() | {"across": across, "down": down}


@pytest.mark.parametrize("settings", [{"lossless": True}, {"step": 5, "linear": True}], ids=str)
@EITHER_WIDTH
def test_means_and_slopes(settings, lanes, rng):
    """With both settings, the own means of a first row have the shift 0."""
    stages, fields, edges = coded_rows(rng, **settings)
    lost = walsh.FRACTION_BITS * ("lossless" in settings)
    given = edges | {
        "weight": np.roll(stages["weights"][:, walsh.MEAN], -24) >> lost,
        "shift": stages["step"] // OCTAVE,
        "own": stages["mean"],
        "beside": np.roll(stages["mean"], -1),
        "above": np.roll(stages["mean"], 24),
    }
    stage = Means(walsh.FRACTION_BITS - lost, lanes)
    actual = run_stage(stage, given, rng)
    ramps = quantiser.predict_weights(stages["across"], stages["down"], stages["step"]) >> lost
    expected = {"size": stages["size"]}
    for name, ramp in (("across", walsh.HORIZONTAL_RAMP), ("down", walsh.VERTICAL_RAMP)):
        expected[name] = ramps[:, ramp] % (1 << len(stage.o.p[name]))
    for name, field in (("own", "mean"), ("below", "mean below")):
        value, length = fields[field]
        actual[name], expected[name] = actual[name] % (1 << length), value % (1 << length)
    assert_same(actual, expected, given)


class Codes(Stage):
    serial = serial_ports("class")

    def __init__(self, lanes):
        inputs = by_lane("class", [4] * (lanes // 4)) | {"top_class": 4, "size": 4, "above": 5}
        super().__init__(lanes, inputs | dict.fromkeys(EDGES, 1))

    def build(self, t, top_class, size, above, **flags):
        classes = [flags.pop(port) for port in lane_names("class", self.lanes // 4)]
        level, edges = block_level(t, top_class, size, 5), means.Edges(**flags)
        guess = level_guess(t, level, above, edges)
        return block_codes(t, level, guess, size, top_class, classes, edges).joined(t)._asdict()


@pytest.mark.parametrize("settings", [{"lossless": True}, {"quality": 4}], ids=str)
@EITHER_WIDTH
def test_codes(settings, lanes, rng):
    stages, fields, edges = coded_rows(rng, **settings)
    classes = stages["classes"]
    given = in_places("class", classes, lanes) | {"top_class": classes.max(axis=1), "size": stages["size"]}
    given |= edges | {"above": np.roll(stages["level"], 24)}
    value = length = 0
    for code, bits in (fields[name] for name in ("level", "size", "profile")):
        value, length = value | (code % (1 << bits) << length), length + bits
    assert_same(run_stage(Codes(lanes), given, rng), {"value": value, "length": length}, given)
