"""The stages of the `walsh` decoder against the golden functions that they mirror."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from vpbtc.config import Coding
from vpbtc.format.header import Header
from vpbtc.format.samples import SampleFormat
from vpbtc.format.steps import coarsest_index
from vpbtc.format.walsh_layout import Row
from vpbtc.golden.walsh import quantiser
from vpbtc.golden.walsh.decoder import Block, decode_means, mean_error
from vpbtc.golden.walsh.transform import inverse_transform
from vpbtc.tables import walsh
from vpbtc_rtl.decoder.walsh.inverse_transform import COLUMN_GROWTH, LINE_GROWTH, InverseTransform
from vpbtc_rtl.decoder.walsh.means import Means
from vpbtc_rtl.decoder.walsh.planes import mean_bits, plane_bits
from vpbtc_rtl.decoder.walsh.reconstruct import Reconstruct
from vpbtc_rtl.decoder.walsh.slope import Slope
from vpbtc_rtl.decoder.walsh.step_index import OFFSET, LightOffset, StepIndex
from vpbtc_sim.blocks.fields import assert_same
from vpbtc_sim.blocks.stage import run_stage

FORMATS = [SampleFormat("grey", 8), SampleFormat("rgb", 8), SampleFormat("grey", 12)]
ROW = Row(plane=0, number=0, blocks=1, band=0, is_first=True, is_last=False, bits=8, step_offset=0)


def name_of(sample_format):
    return f"{sample_format.layout}{sample_format.depth}"


def header_of(depth, **settings):
    return replace(Header.of(Coding(mode="walsh", depth=depth), 4, 4, 0), **settings)


def wrapped(values, bits):
    return np.asarray(values) % (1 << bits)


def side_by_side(values, bits):
    """The last axis as one number, with its first entry lowest."""
    return wrapped(values, bits) @ (1 << (bits * np.arange(values.shape[-1])))


def by_column(weights):
    """[block, horizontal frequency, vertical frequency]."""
    return weights.reshape(-1, 4, 4).transpose(0, 2, 1)


def any_size(rng, bits, shape):
    """Signed numbers of up to this many bits. Short ones are as common as long ones."""
    return rng.integers(-(1 << (bits - 1)), 1 << (bits - 1), shape) >> rng.integers(0, bits, shape)


@pytest.mark.parametrize("depth", [8, 16])
def test_step_index(depth, rng):
    segment, offset = np.array(list(product(range(1 << walsh.STEP_BITS), (-12, -1, 0, 5)))).T
    given = {"segment": segment, "offset": wrapped(offset, OFFSET.width)}
    expected = quantiser.step_index(segment, offset, ROW, header_of(depth))
    assert_same(run_stage(StepIndex(depth), given, rng), {"index": expected}, given)


@pytest.mark.parametrize("depth", [8, 16])
def test_light_offset(depth, rng):
    sample_format = SampleFormat("grey", depth)
    mean = np.abs(any_size(rng, mean_bits(sample_format) + 1, 300)).clip(max=(1 << mean_bits(sample_format)) - 1)
    black = rng.choice([0, 0, 1, 16, sample_format.maximum], len(mean))
    expected = [
        quantiser.light_offset(np.array(value), header_of(depth, linear=True, black_level=int(level)))
        for value, level in zip(mean, black, strict=True)
    ]
    given = {"mean": mean, "black_level": black}
    assert_same(run_stage(LightOffset(sample_format), given, rng), {"offset": wrapped(expected, OFFSET.width)}, given)


@pytest.mark.parametrize("has_above", [False, True])
@pytest.mark.parametrize("sample_format", FORMATS, ids=name_of)
def test_means(sample_format, has_above, rng):
    rows, expected = [], []
    for _ in range(40):
        count, is_chroma = int(rng.integers(1, 16)), int(rng.integers(2))
        row = ROW._replace(blocks=count, bits=sample_format.depth + sample_format.is_rgb * is_chroma)
        columns, coarse_from = np.arange(count), rng.integers(2 * count)
        is_coarse = columns >= coarse_from
        is_sent = ~is_coarse | (columns == coarse_from) | (columns % walsh.COARSE_PERIOD == 0)
        size = rng.integers(1, row.bits + walsh.LEVEL_EXTRA + 1)
        fields = rng.integers(0, 1 << np.where(is_coarse, walsh.COARSE_MEAN_BITS, size))
        blocks = [
            Block(size=size, is_coarse=coarse, fields={"mean": int(field)} if sent else {})
            for coarse, sent, field in zip(is_coarse, is_sent, fields, strict=True)
        ]
        index = rng.integers(0, coarsest_index(sample_format.depth) + 1, count) >> rng.integers(4)
        above = wrapped(quantiser.middle_mean(row.bits) + any_size(rng, row.bits + 3, count), row.bits + 3)
        expected.append(decode_means(row, blocks, "mean", index, above if has_above else None))
        errors = np.where(is_coarse, fields * is_sent, [mean_error(int(field), size, row) for field in fields])
        flags = {
            "is_coarse": is_coarse,
            "is_sent": is_sent,
            "starts_row": columns == 0,
            "is_chroma": [is_chroma] * count,
        }
        rows.append({"error": wrapped(errors, mean_bits(sample_format)), "index": index, **flags})
        rows[-1] |= {"above": above} if has_above else {}
    given = {name: np.concatenate([row[name] for row in rows]) for name in rows[0]}
    actual = run_stage(Means(sample_format, has_above=has_above), given, rng)
    assert_same(actual, {"mean": np.concatenate(expected)}, given)


def test_slope(rng):
    bits, count = 11, 50
    before, own, after = rng.choice([0, (1 << bits) - 1, *rng.integers(0, 1 << bits, 6)], (3, 4, count))
    is_first, is_last = np.array(list(product((0, 1), repeat=2))).T
    expected = [
        quantiser.slopes(None if is_first[n] else before[n], own[n], None if is_last[n] else after[n])[1]
        for n in range(4)
    ]
    given = {"before": before.ravel(), "own": own.ravel(), "after": after.ravel()}
    given |= {"is_first": is_first.repeat(count), "is_last": is_last.repeat(count)}
    assert_same(run_stage(Slope(bits), given, rng), {"slope": wrapped(np.ravel(expected), bits + 2)}, given)


def test_inverse_transform_of_random_weights_and_of_the_extremes_of_each_sample(rng):
    bits = 7  # Four values then fit in one number of the bench.
    width = bits + walsh.WEIGHT_EXTRA_BITS
    limit = 1 << (width - 1)
    raises_sample = inverse_transform(limit * np.eye(16, dtype=np.int64)).T > 0
    is_high = np.concatenate([raises_sample, ~raises_sample, rng.random((200, 16)) < 0.5])
    weights = np.concatenate([np.where(is_high, limit - 1, -limit), any_size(rng, width, (100, 16))])
    weights[:, walsh.MEAN] += limit + 8 * (weights[:, walsh.MEAN] > 0)
    is_exact = np.arange(2).repeat(len(weights))
    whole = weights >> walsh.FRACTION_BITS
    values = np.concatenate([inverse_transform(weights), inverse_transform(whole) << walsh.FRACTION_BITS])
    weights = np.concatenate([weights, whole << walsh.FRACTION_BITS])
    columns = by_column(weights)
    given = {"first": wrapped(columns[..., 0], width + COLUMN_GROWTH), "others": side_by_side(columns[..., 1:], width)}
    actual = run_stage(InverseTransform(bits), given | {"is_exact": is_exact}, rng)
    assert_same(actual, {"values": side_by_side(values.reshape(-1, 4, 4), width + LINE_GROWTH)}, {"weights": weights})


@pytest.mark.parametrize("sample_format", FORMATS, ids=name_of)
def test_reconstruct(sample_format, rng):
    count, deepest, width = 400, plane_bits(sample_format), mean_bits(sample_format)
    is_chroma = rng.integers(0, 2, count)
    bits = sample_format.depth + sample_format.is_rgb * is_chroma
    index = rng.integers(0, coarsest_index(sample_format.depth) + 1, count) * (rng.random(count) < 0.7)
    mean = rng.integers(0, 1 << (bits + rng.choice([2, 2, 3], count)))
    across, down = any_size(rng, width + 2, (2, count))
    quantised = any_size(rng, width, (count, 16)) * (rng.random((count, 16)) < rng.random((count, 1)) ** 3)
    quantised[:, walsh.MEAN] = 0
    prediction = quantiser.predict_weights(across, down, index)
    by_depth = [quantiser.reconstruct(mean, quantised, prediction, index, n) for n in (sample_format.depth, deepest)]
    expected = side_by_side(np.where(is_chroma[:, None], by_depth[1], by_depth[0]).reshape(-1, 4, 4), deepest)

    given = {"quantised": side_by_side(by_column(quantised), width), "mean": mean, "index": index}
    given |= {"across": wrapped(across, width + 2), "down": wrapped(down, width + 2), "is_chroma": is_chroma}
    assert_same(run_stage(Reconstruct(sample_format, width), given, rng), {"lines": expected}, given)
