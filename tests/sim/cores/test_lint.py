"""Verilator's lint of the exported cores, with the waivers that ship."""

import os
import re
import subprocess
from importlib import resources

import pytest

from vpbtc_sim.regression.cores import WALSH_CORES
from vpbtc_sim.runners import require
from vpbtc_sim.runners.design import Design

WAIVERS = resources.files("vpbtc_rtl.export") / "lint.vlt"
SMALL = ("encoder", "ambtc", 8, {"bare": True})
CORES = [
    SMALL,
    ("encoder", "adaptive", 4, {"max_width": 64}),
    ("encoder", "ambtc", 2, {"input": "camera", "camera_format": "rgb565be", "camera_gated_clock": True}),
    ("encoder", "vpbtc", 1, {"chroma": "422", "input": "rgb", "bytes_per_beat": 16, "name": "camera"}),
    ("decoder", "adaptive", 4, {"max_width": 64}),
    ("decoder", "fixed", 1, {"bare": True, "chroma": "422"}),
]
if os.environ.get("VPBTC_EXHAUSTIVE"):
    CORES += [
        ("encoder", "adaptive", 16, {"bpp": 1, "width": 1920, "height": 1080}),
        ("encoder", "tievq", 2, {"search": "tie", "tlast": "slice"}),
        ("encoder", "fixed", 8, {"search": "table", "width": 31}),
        ("encoder", "walsh", 4, {"width": 1920, "height": 1080}),
        ("encoder", "walsh", 2, {"chroma": "422", "depth": 16, "lossless": True}),
        ("encoder", "walsh", 8, {"bpp": 3, "constant": True, "max_width": 640}),
        ("decoder", "walsh", 4, {"width": 16, "height": 8}),
        ("decoder", "ambtc", 2, {"bytes_per_beat": 1}),
        ("decoder", "vpbtc", 1, {"bytes_per_beat": 16}),
        ("decoder", "tievq", 4, {"chroma": "422", "width": 1920, "height": 1080}),
    ]


def lint(folder, name, verilog):
    """The kinds of message that Verilator gives, and its whole output."""
    require("verilator")
    (folder / f"{name}.v").write_text(verilog)
    command = ["verilator", "--lint-only", "-Wall", str(WAIVERS), f"{name}.v"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    kinds = set(re.findall(r"(?m)^%(?:Warning-|Error-)?(\w+)", done.stderr))
    assert bool(kinds) == bool(done.returncode), done.stderr
    return kinds, done.stderr


@pytest.mark.parametrize(("kind", "mode", "pixels", "options"), CORES)
def test_lint_is_clean(built, tmp_path, kind, mode, pixels, options):
    _, design = built(kind, mode, pixels, **options)
    kinds, output = lint(tmp_path, design.top, design.verilog)
    assert not kinds, output


@pytest.mark.parametrize(("name", "kind"), WALSH_CORES)
def test_lint_is_clean_in_a_deep_and_a_colour_core_of_walsh(tmp_path, name, kind):
    design = Design.cached(kind, WALSH_CORES[name, kind])
    kinds, output = lint(tmp_path, design.top, design.verilog)
    assert not kinds, output


@pytest.mark.parametrize(
    ("warning", "planted"),
    [
        ("LATCH", "reg planted; always @* if (aresetn) planted = s_axis_tvalid;"),
        ("UNDRIVEN", "wire loose; wire planted = loose;"),
        ("WIDTHTRUNC", "wire [3:0] planted = s_axis_tdata;"),
        ("BLKSEQ", "reg planted; always @(posedge aclk) planted = s_axis_tvalid;"),
    ],
)
def test_the_waivers_hide_no_planted_fault(built, tmp_path, warning, planted):
    _, design = built(*SMALL[:3], **SMALL[3])
    end = design.verilog.index("endmodule", design.verilog.index(f"module {design.top}("))
    kinds, output = lint(tmp_path, design.top, f"{design.verilog[:end]}{planted}\n{design.verilog[end:]}")
    assert warning in kinds, output


def test_the_waivers_leave_other_files_alone(tmp_path):
    kinds, _ = lint(tmp_path, "board", "module board(input unread);\nendmodule\n")
    assert "UNUSEDSIGNAL" in kinds


def test_each_waiver_has_a_reason():
    lines = WAIVERS.read_text().splitlines()
    reasons = [lines[n - 1] for n, line in enumerate(lines) if line.startswith("lint_off")]
    assert reasons and all(reason.startswith("// ") for reason in reasons)
