"""The manual's filters for ffplay give a watchable picture. ffmpeg runs them here, since it needs no screen."""

import re
import shlex
import subprocess
from pathlib import Path

import numpy as np
import pytest

from vpbtc.files import write_frames
from vpbtc.frame import Frame

PAGE = (Path(__file__).resolve().parents[3] / "docs/commands.md").read_text()
PLAIN, DEEP, BAYER = (shlex.split(rest)[0] for rest in re.findall(r"(?m)^vpbtc decode udp.*ffplay .*-vf (.*)", PAGE))
SHIFTS = dict(re.findall(r"(?m)^\| `(\w+)` \| `(rgbashift.*)` \|", PAGE))


def shown(folder, frame, filters):
    write_frames(folder / "in.y4m", [frame])
    command = ["ffmpeg", "-v", "error", "-i", folder / "in.y4m", "-vf", filters, "-pix_fmt", "rgb24", "-f", "rawvideo"]
    done = subprocess.run([*command, "-"], stdin=subprocess.DEVNULL, capture_output=True, check=True)
    return np.frombuffer(done.stdout, np.uint8).reshape(-1, 3).astype(int)


def test_8_bits_stay_as_they_are(tmp_path, rng):
    picture = rng.integers(0, 256, (16, 32), np.uint8)
    assert np.array_equal(shown(tmp_path, Frame((picture,)), PLAIN)[:, 0], picture.ravel())


@pytest.mark.parametrize("depth", [12, 14, 16])
def test_a_narrow_band_of_deep_grey_fills_the_screen(tmp_path, depth):
    levels = np.arange(256, dtype=np.uint16)
    picture = shown(tmp_path, Frame((3000 + levels.reshape(16, 16),), depth=depth), DEEP)
    assert np.abs(picture - levels[:, None]).max() <= 2


@pytest.mark.parametrize(("pattern", "depth"), [("rggb", 12), ("bggr", 8), ("grbg", 14), ("gbrg", 10)])
def test_each_cell_of_a_mosaic_gets_its_colour(tmp_path, rng, pattern, depth):
    light = rng.choice([0, 0.25, 1], (8, 16, 3))
    mosaic = np.empty((16, 32), np.uint8 if depth == 8 else np.uint16)
    for place, colour in enumerate(pattern):
        mosaic[place // 2 :: 2, place % 2 :: 2] = (16 + 200 * light[..., "rgb".index(colour)]) * 2 ** (depth - 8)
    assert SHIFTS["rggb"] in BAYER
    picture = shown(tmp_path, Frame((mosaic,), depth=depth), BAYER.replace(SHIFTS["rggb"], SHIFTS[pattern]))
    assert np.abs(picture - 255 * light.reshape(-1, 3) ** 0.45).max() <= 12
