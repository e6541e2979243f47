"""`vpbtc sim --verilog` for a core, and what a mismatch says of the clock and the stage."""

import json
import os
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from skimage import data

from vpbtc import cli as command_line
from vpbtc import golden
from vpbtc.config import Coding, Core
from vpbtc.frame import Frame
from vpbtc_rtl.export.verilog import core_verilog
from vpbtc_rtl.stages.gradient import Gradient
from vpbtc_rtl.stages.mean_bitmap import MeanBitmap
from vpbtc_sim.checking.batch_run import run_batch
from vpbtc_sim.checking.first_stage import find_first_stage
from vpbtc_sim.runners import require
from vpbtc_sim.stimulus.batches import Batch
from vpbtc_sim.stimulus.plan import Traffic

PHOTOGRAPH = data.camera()[100:108, 200:232]
CODING = Coding(mode="vpbtc")
WEBER = "line_buffer, mean_bitmap, levels, weber"
SHAPES = "search, shape_match"
WALSH = "line_buffer, transform, quantiser, classes"
HEALTHY = [
    ("encoder", "tievq", {"search": "tie"}, f"{WEBER}, search, refit"),
    ("loopback", "vpbtc", {"chroma": "422"}, f"{WEBER}, gradient, pattern_match, refit, parser or reconstructor"),
    ("encoder", "adaptive", {"beta": 0.02}, f"line_buffer, mean_bitmap, extremes, weber, {SHAPES}, plane_quantiser"),
    ("encoder", "walsh", {"chroma": "rgb"}, WALSH),
]
if os.environ.get("VPBTC_EXHAUSTIVE"):
    HEALTHY += [
        ("encoder", "ambtc", {"max_width": 32}, "line_buffer, mean_bitmap, levels"),
        ("encoder", "fixed", {"search": "tie"}, f"line_buffer, mean_bitmap, {SHAPES}"),
        ("encoder", "walsh", {"lossless": True}, "line_buffer, transform, classes"),
        ("encoder", "walsh", {"chroma": "422", "max_width": 32}, WALSH),
        ("decoder", "adaptive", {}, "parser or reconstructor"),
    ]


@pytest.mark.parametrize(
    ("kind", "mode", "options", "names"), HEALTHY, ids=[f"{case[0]}-{case[1]}" for case in HEALTHY]
)
def test_every_stage_of_a_healthy_core_is_watched_and_none_is_blamed(built, picture, seed, kind, mode, options, names):
    core, design = built(kind, mode, 2, width=14, height=7, **options)
    batch = Batch(core, [picture("photograph", 14, 7), picture("extremes", 14, 7)])
    run = run_batch(kind, design, batch, "icarus", Traffic(gaps=0.2, stalls=0.2, seed=seed), None)
    assert run.failures == []
    run.frames[-1] = replace(run.frames[-1], difference="as if the framing were wrong")
    assert find_first_stage(kind, batch, run).text == f"none of those watched ({names}): the fault lies after them"


@pytest.fixture
def sim(tmp_path, monkeypatch, capsys):
    require("icarus")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("VPBTC_CACHE", str(tmp_path / "cache"))
    Image.fromarray(PHOTOGRAPH).save("photo.png")

    def run(*arguments):
        status = command_line.run(["sim", "photo.png", "--mode", "vpbtc", "--verilog", "mine.v", *arguments])
        return status, *capsys.readouterr()

    return run


def write_core(**settings):
    Path("mine.v").write_text(core_verilog("encoder", Core(coding=CODING, width=32, height=8, **settings)))


def test_a_users_file_is_run_whatever_its_name_and_its_ports_are_checked(sim):
    write_core(name="mine")
    status, out, _ = sim("-o", "out")
    assert (status, "module mine_encoder of mine.v" in out, ": match" in out) == (0, True, True)
    status, _, error = sim("--pixels-per-clock", "2")
    assert status == 1
    assert re.search(
        r"mine.v: module mine_encoder has \d+ bits in .*: it was generated with .*--pixels-per-clock 4", error
    )


@pytest.mark.parametrize(
    ("stage", "name", "field", "flipped"),
    [(MeanBitmap, "mean_bitmap", "sum", 64), (Gradient, "gradient", "direction", 4)],
)
def test_a_planted_fault_is_traced_to_its_stage(sim, stage, name, field, flipped):
    expected = golden.trace(Frame((PHOTOGRAPH,)), CODING)[field]
    trigger = int(expected[1, 3])
    healthy = stage.build

    def faulty(self, t, **inputs):
        outputs = healthy(self, t, **inputs)
        return outputs | {field: outputs[field].map(lambda x: x ^ (x == trigger).replicate(len(x)) & flipped)}

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(stage, "build", faulty)
        write_core()
    status, out, _ = sim("--stall", "0.2", "--json")
    (run,) = json.loads(out)["runs"]
    found = run["first_stage"]
    row, column = np.argwhere(expected == trigger)[0].tolist()
    assert (status, found["stage"], found["net"]) == (1, name, f"core.coder.{name}.o_{field}")
    assert (found["block"], found["expected"], found["actual"]) == ([column, row], trigger, trigger ^ flipped)
    assert 0 < found["clock"] < run["frames"][0]["difference_clock"]
