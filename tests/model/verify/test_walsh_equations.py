"""The equations of `walsh` pass the golden model as it is, and alone catch a fault in a stage or a broken promise."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from vpbtc import golden
from vpbtc.cli.verify import _BPP_WITHOUT_FIFO
from vpbtc.config import Coding
from vpbtc.errors import ConfigError
from vpbtc.format import walsh_budget
from vpbtc.frame import Frame
from vpbtc.golden.walsh import decoder, encoder, groups, quantiser, transform
from vpbtc.golden.walsh.rate_control import Account
from vpbtc.verify import equations, hard_mosaics, hard_pictures, hard_video, verify
from vpbtc.verify.equations import walsh
from vpbtc.verify.equations.link import Link
from vpbtc.verify.mismatch import Disagreement

PICTURES = [frame for frame in hard_pictures() if frame.width < 300]
GREY = [frame for frame in PICTURES if frame.sample_format.is_grey]
RGB = [frame for frame in PICTURES if frame.sample_format.is_rgb]
VIDEO = list(hard_video())


def check(frames, **settings):
    coding = Coding(mode="walsh", **settings)
    model, link = golden.Encoder(coding), Link(coding)
    for frame in frames:
        link.send(coded := model.code(frame))
        equations.check(frame, coding, coded, next(golden.decode(coded.data)))


def fault_in(frames, **settings):
    with pytest.raises(Disagreement) as caught:
        check(frames, **settings)
    return caught.value.mismatch


def test_the_bounds_of_lifting_hold_and_are_nearly_met(rng):
    blocks = rng.integers(0, 256, (100_000, 16))
    weights = transform.transform(blocks)
    errors = abs(weights - blocks @ walsh.TO_WEIGHTS.T).max(axis=0)
    assert (errors <= walsh.WEIGHT_BOUNDS).all() and (errors > walsh.WEIGHT_BOUNDS / 2).all()
    assert walsh.SAMPLE_BOUND / 2 < abs(blocks - weights @ walsh.TO_SAMPLES.T).max() <= walsh.SAMPLE_BOUND


@pytest.mark.parametrize("settings", [{"lossless": True}, {"step": 1.25}, {"quality": 0}, {"bpp": 3}], ids=str)
def test_deep_mosaics_in_linear_light_and_deep_rgb_agree_on_all_three_sides(settings):
    rgb = [frame for frame in hard_pictures(16) if frame.sample_format.is_rgb]
    for frames, linear in ((list(hard_mosaics(12)), True), (rgb, False)):
        result = verify(frames, [Coding(mode="walsh", linear=linear, **settings)])
        assert (result.mismatches, result.frames) == ([], len(frames))


def test_the_equations_on_their_own_give_about_the_same_quality():
    for frames, settings in product((GREY[:5], RGB), ({"quality": 5}, {"bpp": 2})):
        (totals,) = verify(frames, [Coding(mode="walsh", **settings)]).modes
        assert totals.golden_error != totals.float_error and abs(totals.cost) < 0.1


def test_a_single_plane_is_refused():
    with pytest.raises(ConfigError, match="use code_frame"):
        equations.code_plane(GREY[0].planes[0], Coding(mode="walsh"))


def test_the_built_in_video_meets_coarse_and_lossless_blocks():
    traces = [golden.trace(frame, Coding(mode="walsh", bpp=_BPP_WITHOUT_FIFO)) for frame in VIDEO]
    assert any(trace["coarse"].any() for trace in traces) and any((trace["step"] == 0).any() for trace in traces)


def without_the_ramp(real, *samples):
    a, c, d, b = real(*samples)
    return a, c - ((b + 1) >> 1), d, b


def one_lighter(real, *given):
    first, *others = real(*given)
    return first + 1, *others


def keeps_lone_ones(real, residuals, index):
    steps = quantiser.step(index)[:, None]
    return np.sign(residuals) * ((8 * abs(residuals) + 3 * steps) // (8 * steps)) * (np.arange(16) > 0)


LOSSLESS, LINEAR, BUDGET = {"lossless": True}, {"linear": True, "black_level": 16}, {"bpp": 1}


@pytest.mark.parametrize(
    ("frames", "settings", "module", "stage", "fault", "field"),
    [
        (GREY, {}, transform, "lift", without_the_ramp, "weights[1]"),
        (GREY, {}, transform, "lift", one_lighter, "weights[0]"),
        (GREY, {}, encoder, "transform", lambda real, blocks: real(blocks >> 2) << 2, "weights"),
        (RGB, {}, transform, "to_ycocg", one_lighter, "Y"),
        (RGB, {}, encoder, "to_ycocg", lambda real, r, g, b, depth: real(b, g, r, depth), "weights"),
        (RGB, {}, decoder, "from_ycocg", lambda real, y, co, cg, depth: real(y, cg, co, depth), "decoded"),
        (GREY, {}, quantiser, "quantise_mean", lambda real, weight, shift: weight >> (2 + shift) << shift, "mean"),
        (GREY, {}, quantiser, "mean_shift", lambda real, index, bits: real(index + 4, bits), "mean"),
        (VIDEO, BUDGET, quantiser, "coarse_mean", lambda real, weight, bits: real(weight, bits) & ~1, "mean"),
        (GREY, LINEAR, quantiser, "light_offset", lambda real, means, header: real(means + 4, header), "step"),
        (RGB, {}, quantiser, "step_index", lambda real, index, offset, *rest: real(index, 1, *rest), "step"),
        (GREY, {}, quantiser, "step", lambda real, index: real(index) + 1, "quantised"),
        (GREY, {}, quantiser, "slopes", lambda real, above, own, below: real(None, own, below), "down"),
        (GREY, {}, quantiser, "slopes", one_lighter, "across"),
        (GREY, {}, quantiser, "predict_weights", lambda real, across, down, i: real(down, across, i), "quantised"),
        (GREY, {}, quantiser, "quantise", keeps_lone_ones, "quantised"),
        (GREY, {}, groups, "unfold", lambda real, folded: -real(folded), "decoded"),
        (GREY, {}, quantiser, "reconstruct", lambda real, *given: np.minimum(real(*given) + 1, 255), "decoded"),
        (GREY, LOSSLESS, quantiser, "reconstruct", lambda real, *given: real(*given) & ~1, "decoded"),
        (RGB, LOSSLESS, decoder, "from_ycocg", lambda real, *given: [p | 1 for p in real(*given)], "decoded"),
    ],
)
def test_a_fault_in_a_stage(monkeypatch, frames, settings, module, stage, fault, field):
    real = getattr(module, stage)
    monkeypatch.setattr(module, stage, lambda *arguments: fault(real, *arguments))
    found = fault_in(frames, **settings)
    assert found.field.startswith(field) and found.block is not None


def test_a_quantiser_that_is_wrong_on_both_sides_shows_in_the_error(monkeypatch):
    for module, name in ((quantiser, "quantise"), (walsh, "_quantise")):
        monkeypatch.setattr(module, name, lambda residuals, _: np.zeros_like(residuals))
    assert fault_in(GREY).field.startswith("error of sample")


def test_a_rate_control_without_its_cap_breaks_the_budget(monkeypatch):
    monkeypatch.setattr(Account, "spend", lambda *_: None)
    assert fault_in(VIDEO, bpp=1).field == "frame bytes"


@pytest.mark.parametrize("frames", [VIDEO[:7], VIDEO[7:]], ids=["grey", "420"])
def test_a_rate_control_that_ignores_the_fifo_overflows_it(monkeypatch, frames):
    check(frames, bpp=6, fifo_bytes=512)
    monkeypatch.setattr(walsh_budget, "_fifo_bits", lambda *_: None)
    assert fault_in(frames, bpp=6, fifo_bytes=512).field.startswith("FIFO bytes at band")


def test_the_link_gets_a_band_of_8_lines_at_once(rng):
    frame = Frame((rng.integers(0, 256, (8, 256), np.uint8),), bayer="rggb")
    link = Link(coding := Coding(mode="walsh", bpp=4))
    link.send(coded := golden.Encoder(coding).code(frame))
    assert link.peak == len(coded.data)


def test_a_slice_of_another_size_is_a_difference():
    coding = Coding(mode="walsh", bpp=2, constant=True)
    coded = golden.Encoder(coding).code(VIDEO[0])
    with pytest.raises(Disagreement) as caught:
        Link(coding).send(replace(coded, slices=[*coded.slices[:2], coded.slices[2][:-16]]))
    assert caught.value.mismatch.field == "bytes of slice 2"
