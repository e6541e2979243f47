"""Quality and search effort on the reference pictures."""

import numpy as np
import pytest

import vpbtc
from vpbtc import golden
from vpbtc.config import Coding
from vpbtc.files import read_frames
from vpbtc.golden import tie
from vpbtc.metrics import psnr


def quality(frame, mode):
    return psnr(frame.planes[0], vpbtc.decode(vpbtc.encode(frame.planes[0], mode=mode)))


@pytest.fixture(scope="module")
def kodak(corpus):
    frames = [frame for path in sorted(corpus.glob("images/kodak/*.png")) for frame in read_frames(path)]
    assert len(frames) == 24
    return frames


@pytest.mark.parametrize(("name", "paper"), [("lena", 30.95), ("baboon", 22.50), ("peppers", 31.24), ("jet", 29.86)])
def test_vpbtc_meets_chen_and_liu(name, paper, corpus):
    (frame,) = read_frames(corpus / "images" / "classic" / f"{name}.png")
    assert quality(frame, "vpbtc") >= paper


def test_tievq_on_kodak(kodak):
    assert np.mean([quality(frame, "tievq") for frame in kodak]) >= 30.2


def test_tie_on_kodak(kodak):
    traces = (golden.trace(frame, Coding()) for frame in kodak)
    searched = np.concatenate([trace["bitmap"][trace["uniform"] == 0] for trace in traces])
    bitmaps, counts = np.unique(searched, return_counts=True)
    assert np.average(tie.search(bitmaps, Coding().tables.words).distances, weights=counts) <= 40
