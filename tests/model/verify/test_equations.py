"""The equations alone catch a fault in any stage of the golden model, and pass the model as it is."""

import numpy as np
import pytest

from vpbtc import golden
from vpbtc.config import MODES, Coding
from vpbtc.frame import Frame
from vpbtc.golden import colour, stages
from vpbtc.verify import equations, hard_pictures
from vpbtc.verify.equations import colour as colour_equations
from vpbtc.verify.mismatch import Disagreement

PICTURES = list(hard_pictures())


def check(frames, coding):
    for frame in frames:
        coded = golden.Encoder(coding).code(frame)
        equations.check(colour.convert(frame, coded.header.chroma), coding, coded, next(golden.decode(coded.data)))


def test_every_mode_has_equations():
    assert set(equations.EQUATIONS) == set(MODES)


def test_the_example_of_chen_and_liu():
    block = np.uint8([[97, 97, 98, 101], [95, 95, 97, 98], [105, 105, 95, 97], [99, 99, 103, 97]])
    bitmap = np.array([[0, 0, 0, 1], [0, 0, 0, 0], [1, 1, 0, 0], [1, 1, 1, 0]])
    assert equations.code_plane(block, Coding(mode="ambtc")) == pytest.approx(np.where(bitmap, 102, 96.6))


@pytest.mark.parametrize(("level_bits", "beta"), [(5, 0), (6, 0.5), (7, 0.1), (8, 1 / 8192)])
def test_the_bounds_hold_at_other_settings(level_bits, beta):
    check(PICTURES[:5], Coding(mode="vpbtc", level_bits=level_bits, beta=beta))


def test_a_decision_may_differ_only_beside_its_threshold(monkeypatch):
    # 22 / 220 is exactly 0.1, and the fixed-point beta of 410 / 4096 lies above both real ones.
    frame = Frame((np.uint8([[220, 220, 242, 242]] * 4),))
    coding = Coding(mode="vpbtc", beta=0.09999)
    assert golden.trace(frame, coding)["uniform"].item() == 1
    assert np.ptp(equations.code_plane(frame.planes[0], coding)) == 22
    check([frame], coding)
    monkeypatch.setattr(stages, "weber", lambda low, high, beta: np.ones_like(low))
    with pytest.raises(Disagreement):
        check([frame], Coding(mode="vpbtc", beta=0.0998))


def above_the_mean(real, blocks):
    total, bitmap = real(blocks)
    strict = ((16 * blocks > total[:, None]) << np.arange(16)).sum(axis=1)
    return total, np.where(strict, strict, bitmap)


def truncated_high(real, blocks, word):
    return real(blocks, word)[0], (blocks * stages.bits_of(word)).sum(axis=1) // stages.ones(word)


def last_on_a_tie(real, bitmap, words):
    book = stages.codebook(words)
    index = 255 - stages.ones(bitmap[:, None] ^ book[::-1]).argmin(axis=1)
    return index, book[index]


def axes_only(real, bitmap):
    right, down, direction = real(bitmap)
    return right, down, np.where(abs(right) == 2 * abs(down), direction & 6, direction)


@pytest.mark.parametrize(
    ("mode", "stage", "fault", "field"),
    [
        ("ambtc", "line_buffer", lambda real, p: real(np.pad(p, [(0, -n % 4) for n in p.shape])), "sum"),
        ("ambtc", "mean_bitmap", above_the_mean, "bitmap"),
        ("ambtc", "levels", truncated_high, "high"),
        ("ambtc", "paint", lambda real, low, high, word: real(low, high, word & 0x7FFF), "decoded sample"),
        ("vpbtc", "mean", lambda real, total: real(total - 2), "mean"),
        ("vpbtc", "weber", lambda real, low, high, beta: real(low, high, beta) * (low > 0), "uniform"),
        ("vpbtc", "weber", lambda real, low, high, beta: real(low, high, beta + 1), "uniform"),
        ("vpbtc", "gradient", axes_only, "direction"),
        ("vpbtc", "pattern_match", lambda real, bitmap, direction: real(bitmap | 1, direction), "index"),
        ("vpbtc", "level_code", lambda real, level, bits: level >> 8 - bits, "sent"),
        ("vpbtc", "level_value", lambda real, code, bits: code << 8 - bits, "decoded sample"),
        ("tievq", "search", last_on_a_tie, "index"),
    ],
)
def test_a_fault_in_a_stage(monkeypatch, mode, stage, fault, field):
    real = getattr(stages, stage)
    monkeypatch.setattr(stages, stage, lambda *arguments: fault(real, *arguments))
    with pytest.raises(Disagreement) as caught:
        check(PICTURES, Coding(mode=mode, **{"level_bits": 5} if stage.startswith("level_") else {}))
    assert caught.value.mismatch.field.startswith(field) and caught.value.mismatch.block is not None


@pytest.mark.parametrize(
    ("name", "fault", "field"),
    [
        ("luma", lambda r, g, b: (77 * r + 150 * g + 29 * b + 128) >> 8, "rgb to grey"),
        ("_triangle", lambda plane, axis, size: 4 * plane.take(np.arange(size) // 2, axis), "420 to 422"),
        ("TO_RGB", colour.TO_RGB | {("bt709", False): colour.TO_RGB["bt2020", False]}, "420 to rgb"),
    ],
)
def test_a_fault_in_a_conversion(monkeypatch, name, fault, field):
    monkeypatch.setattr(colour, name, fault)
    with pytest.raises(Disagreement) as caught:
        for frame in PICTURES:
            colour_equations.check(frame)
    assert caught.value.mismatch.field.startswith(field)
