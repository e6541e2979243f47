"""The board example, through its own Makefile."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from vpbtc import golden
from vpbtc.config import Coding
from vpbtc.files import read_frames
from vpbtc.frame import Frame


@pytest.fixture
def make(tmp_path):
    shutil.copytree(
        Path(__file__).parents[1] / "docs/board", tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns("build")
    )

    def run(target, **variables):
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        command = ["make", target, *(f"{name}={value}" for name, value in variables.items())]
        result = subprocess.run(command, cwd=tmp_path, env=os.environ | {"PATH": path}, capture_output=True, text=True)
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    return run


def pattern(width, height, frame):
    y, x = np.indices((height, width))
    squares = np.where(((x + frame) ^ y) & 16, 224, 32)
    return Frame((np.where(y < height // 2, x + frame + y, squares).astype(np.uint8),))


def test_the_serial_capture_decodes_to_the_models_pictures(make, tmp_path):
    width, height, frames = 40, 40, 2
    said = make("simulate", WIDTH=width, HEIGHT=height, CAMERA_SHIFT=1, BAUD=6_000_000, FRAMES=frames)
    assert "green LED 1, red LED 0" in said

    # The camera's frame 0 is under way at reset. The capture lacks 100 bytes, and ends inside a frame.
    model = golden.Encoder(Coding(bpp=1.5, fifo_bytes=3840))
    coded = [model.encode(pattern(width, height, number + 1)) for number in range(frames + 1)]
    capture = (tmp_path / "build/capture.vpb").read_bytes()
    assert capture == b"".join(coded)[100 : 100 + len(capture)]
    assert 100 + len(capture) > sum(map(len, coded[:frames]))

    (expected,) = golden.decode(coded[1])
    pictures = list(read_frames(tmp_path / "build/video.y4m"))
    assert np.array_equal(pictures[1].planes[0], expected.planes[0])


@pytest.mark.skipif(os.environ.get("VPBTC_EXHAUSTIVE") != "1", reason="takes minutes: set VPBTC_EXHAUSTIVE=1")
def test_the_bitstream_builds_and_meets_timing(make, tmp_path):
    make("bitstream")
    assert b"\x7e\xaa\x99\x7e" in (tmp_path / "build/board.bin").read_bytes()[:64]
    clocks = json.loads((tmp_path / "build/report.json").read_text())["fmax"]
    assert len(clocks) == 2
    assert all(clock["achieved"] > 12 for clock in clocks.values())
