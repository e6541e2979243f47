"""The files of `vpbtc generate`, used as someone without Python would use them."""

import os
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from vpbtc import VpbtcError, golden
from vpbtc.config import Coding, Core
from vpbtc.errors import ConfigError
from vpbtc.files.output_file import write_together
from vpbtc.format.bounds import most_bytes
from vpbtc.frame import Frame
from vpbtc.tables.classes import SKIP
from vpbtc_rtl.bundle import c_files, test_cases
from vpbtc_rtl.bundle.files import bundle
from vpbtc_rtl.stages.mean_bitmap import MeanBitmap
from vpbtc_sim.formal.proof import Fault

SMALL = Core(coding=Coding(mode="ambtc", slice_lines=8), width=70, height=30)


def core_of(mode, size=None, **options):
    coding = {name: options.pop(name) for name in list(options) if name in Coding.__dataclass_fields__}
    return Core(
        coding=Coding(mode=mode, **coding), **dict(zip(("width", "height"), size or (), strict=False)), **options
    )


def shell(command, folder):
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    # FuseSoC would otherwise read and write the user's own folders.
    homes = {f"XDG_{name}_HOME": str(folder / ".home") for name in ("CACHE", "CONFIG", "DATA")}
    environment = os.environ | homes | {"PATH": path}
    done = subprocess.run(command, shell=True, cwd=folder, env=environment, capture_output=True, text=True, timeout=600)
    return done.returncode, done.stdout + done.stderr


def documented(folder, program, top="vpbtc_encoder"):
    """Run the datasheet's own command."""
    return shell(re.search(rf"(?m)^    ({program} .*)", (folder / f"{top}_datasheet.md").read_text())[1], folder)


@pytest.fixture(scope="module")
def small_texts():
    return bundle("encoder", SMALL)


@pytest.fixture
def small(small_texts, tmp_path):
    write_together(tmp_path, small_texts)
    return tmp_path


SENSOR = {"input": "camera", "camera_format": "rgb565be", "camera_vsync": "pulse-low", "camera_gated_clock": True}
WHOLE, TOP = "whole frame", "only the first"
CASES = {
    "run-time": ("encoder", core_of("adaptive", max_width=24, pixels_per_clock=2, registers=True), WHOLE),
    "rate-control": (
        "encoder",
        core_of("adaptive", (96, 16384), bpp=1, slice_lines=4096, packet_bytes=100, range="limited"),
        TOP,
    ),
    "rgb": ("encoder", core_of("vpbtc", (37, 900), chroma="422", input="rgb", tlast="slice", slice_lines=4), TOP),
    "tie": ("encoder", core_of("tievq", (14, 6), search="tie", pixels_per_clock=1, first_frame=2**32 - 1), WHOLE),
    "bt709": (
        "encoder",
        core_of("ambtc", (21, 14), chroma="422", matrix="bt709", slice_lines=4, packet_bytes=64),
        WHOLE,
    ),
    "bare": ("encoder", core_of("ambtc", (9, 3), bare=True, bytes_per_beat=8, pixels_per_clock=16), WHOLE),
    "camera": ("encoder", core_of("ambtc", max_width=40, input="camera", bytes_per_beat=1), WHOLE),
    "sensor": ("encoder", core_of("ambtc", (7, 4), chroma="422", pixels_per_clock=1, **SENSOR), WHOLE),
    "decoder": ("decoder", core_of("adaptive", (45, 1080), chroma="422", pixels_per_clock=2), TOP),
    "damaged": ("decoder", core_of("ambtc", (21, 33), registers=True, bytes_per_beat=8), WHOLE),
    "mosaic": ("encoder", core_of("ambtc", (18, 26), depth=9, bayer="rggb", slice_lines=8, target="asic"), WHOLE),
    "deep-camera": ("encoder", core_of("ambtc", (8, 4), depth=10, input="camera", pixels_per_clock=1), WHOLE),
    "mosaic-decoder": ("decoder", core_of("vpbtc", (10, 66), depth=11, bayer="gbrg", registers=True), WHOLE),
    "walsh-budget": ("encoder", core_of("walsh", (24, 1080), bpp=3, slice_lines=8, target="asic"), TOP),
    "walsh-constant": (
        "encoder",
        core_of("walsh", bpp=4, constant=True, slice_lines=8, max_width=24, input="camera", registers=True),
        WHOLE,
    ),
    "walsh-decoder": ("decoder", core_of("walsh", (21, 1080), registers=True, target="asic"), TOP),
    "bare-decoder": ("decoder", core_of("fixed", bare=True, max_width=21, registers=True, bytes_per_beat=4), WHOLE),
}


@pytest.mark.parametrize(("kind", "core", "scope"), CASES.values(), ids=CASES)
def test_the_testbench_passes_and_says_what_it_covers(kind, core, scope, tmp_path, monkeypatch):
    monkeypatch.setattr(test_cases, "_CLOCK_BUDGET", 700)
    write_together(tmp_path, bundle(kind, core))
    status, output = documented(tmp_path, "iverilog", f"vpbtc_{kind}")
    assert status == 0, output
    assert re.fullmatch(rf"vpbtc_{kind}: checking .*{scope}.*\nPASS: .*\n", output)
    assert (tmp_path / f"vpbtc_{kind}_registers.h").exists() == core.registers
    assert (tmp_path / f"vpbtc_{kind}.xdc").exists() == (core.input == "camera")
    for constraints in ("sdc", "lpf"):
        assert ("cam_clk" in (tmp_path / f"vpbtc_{kind}.{constraints}").read_text()) == (core.input == "camera")


def plant(folder, port, value):
    """Put a module between the core and the bench that sends `value` in place of one output, which is `genuine`.

    `value` may use `beats`, which counts the output beats, and `ALL`, the number that the bench expects.
    """
    all_beats = (folder / "vpbtc_encoder_expected.hex").read_text().count("\n") - 1
    path = folder / "vpbtc_encoder.v"
    text = path.read_text()
    ports = re.findall(r"(?m)^//   (\w+) +(input|output) +(\d+) ", text)
    declared = ", ".join(f"{direction} [{int(bits) - 1}:0] {name}" for name, direction, bits in ports)
    wired = ", ".join(f".{name}({'genuine' if name == port else name})" for name, _, _ in ports)
    (bits,) = (int(bits) for name, _, bits in ports if name == port)
    wrapper = f"""module vpbtc_encoder({declared});
        wire [{bits - 1}:0] genuine;
        integer beats = 0;
        localparam ALL = {all_beats};
        always @(posedge aclk) if (m_axis_tvalid && m_axis_tready) beats <= beats + 1;
        inner core({wired});
        assign {port} = {value};
    endmodule\n"""
    path.write_text(text.replace("module vpbtc_encoder(", "module inner(") + wrapper)


@pytest.mark.parametrize(
    ("port", "value", "cause"),
    [
        ("m_axis_tdata", "genuine ^ (beats == 500)", "m_axis_tdata is wrong"),
        ("m_axis_tdata", "beats == 9 ? 'bx : genuine", "m_axis_tdata is wrong"),
        ("m_axis_tlast", "0", "m_axis_tlast is wrong"),
        ("m_axis_tkeep", "1", "m_axis_tkeep is wrong"),
        ("m_axis_tvalid", "genuine && beats < 100", "the core hangs"),
        ("m_axis_tvalid", "genuine || beats == ALL", "a beat follows the last"),
        ("s_axis_tready", "aresetn ? 1'bx : 0", "is X or Z"),
        ("s_axis_tready", "0", "status_early_start is high"),
        ("s_axis_tready", "genuine || !aresetn", "not low in reset"),
        ("m_axis_tvalid", "genuine || !aresetn", "not low in reset"),
        ("status_long_line", "genuine || beats == 9", "status_long_line is high"),
        ("status_short_line", "0", "status_short_line is low after its fault"),
        ("status_missing_start", "beats == ALL", "status_missing_start is high"),
    ],
)
def test_the_testbench_fails_on_a_fault_at_the_ports(small, port, value, cause):
    plant(small, port, value)
    status, output = documented(small, "iverilog")
    assert status != 0 and "PASS" not in output
    assert re.search(rf"FAIL: .*{cause}.*, at clock \d+ ", output), output


def test_waves_are_written_on_request_up_to_the_clock_of_a_mismatch(small):
    waves = small / "vpbtc_encoder_tb.vcd"
    plant(small, "m_axis_tdata", "genuine ^ (beats == 20)")
    documented(small, "iverilog")
    assert not waves.exists()
    _, output = shell("vvp -n vpbtc_encoder_tb.vvp +waves", small)
    clock, time = re.search(r"at clock (\d+) \(time (\d+)\)", output).groups()
    dump = waves.read_text()
    name = re.search(r"\$var integer 32 (\S+) clocks ", dump)[1]
    assert f"b{int(clock):b} {name}\n" in dump.partition(f"\n#{time}\n")[2]
    assert "$scope module core $end" in dump


@pytest.mark.parametrize(("mode", "rounding"), [("adaptive", 14), ("vpbtc", 14), ("fixed", 16)])
def test_the_testbench_fails_if_the_threshold_is_off_by_one(mode, rounding, tmp_path, monkeypatch):
    right = "(total + (BLOCK_SAMPLES - 1))"
    wrong = Fault(right, f"(total + {rounding})", rule="").planted(MeanBitmap)
    monkeypatch.setattr(MeanBitmap, "build", wrong.build)
    write_together(tmp_path, bundle("encoder", core_of(mode, (64, 32))))
    status, output = documented(tmp_path, "iverilog")
    assert status != 0 and "FAIL: m_axis_tdata is wrong" in output, output


def test_the_testbench_fails_without_its_vectors(small):
    (small / "vpbtc_encoder_input.hex").unlink()
    status, output = documented(small, "iverilog")
    assert status != 0 and "FAIL: a .hex file is missing" in output


def test_fusesoc_passes_beside_a_decoder_and_fails_on_a_fault_inside(small):
    decoder = bundle("decoder", replace(SMALL, coding=Coding(mode="ambtc")))
    assert all((small / name).read_text() == text for name, text in decoder.items() if (small / name).exists())
    write_together(small, decoder)
    for top in ("vpbtc_encoder", "vpbtc_decoder"):
        status, output = documented(small, "fusesoc", top)
        assert status == 0 and f"{top}: checking" in output and "PASS" in output, output
    verilog = small / "vpbtc_encoder.v"
    text = verilog.read_text()
    levels = re.search(r"(?m)^module \w+_levels\(", text).start()
    verilog.write_text(text[:levels] + text[levels:].replace(" + ", " - ", 1))
    status, output = documented(small, "fusesoc")
    assert status != 0 and "FAIL: m_axis_tdata is wrong" in output, output


def test_the_lint_target_is_clean_only_with_the_waivers(small):
    command = "fusesoc --cores-root . run --target lint vpbtc_encoder"
    status, output = shell(command, small)
    assert status == 0 and "%Warning" not in output, output
    (small / "vpbtc_encoder.vlt").write_text("`verilator_config\n")
    status, output = shell(command, small)
    assert status != 0 and "%Warning" in output, output


def test_the_instance_template_compiles_and_leaves_no_port_open(small):
    (small / "user.v").write_text('module user;\n`include "vpbtc_encoder.veo"\nendmodule\n')
    assert shell("iverilog -g2005 -Wportbind -Wimplicit -s user -o user.vvp user.v vpbtc_encoder.v", small) == (0, "")
    assert (small / "vpbtc_encoder.veo").read_text().count("\n  .") == len(
        re.findall(r"(?m)^//   \w+ +(input|output) ", (small / "vpbtc_encoder.v").read_text())
    )


def test_the_datasheet_states_this_configuration(small, rng):
    sheet = (small / "vpbtc_encoder_datasheet.md").read_text()
    size = len(golden.Encoder(SMALL.coding).encode(Frame((rng.integers(0, 256, (30, 70), np.uint8),))))
    assert size == most_bytes(SMALL.coding, 70, 30)
    assert f"| Most bytes of a frame | {size} at 70x30 |" in sheet
    assert "after a frame, the time of 2 lines" in sheet
    assert "| `s_axis_tdata` | in | 32 |" in sheet
    assert documented(small, "cc") == (0, "")


@pytest.mark.parametrize("mode", ["vpbtc", "tievq", "fixed", "adaptive"])
def test_the_vectors_of_the_default_size_reach_every_class(mode):
    core = Core(coding=Coding(mode=mode))
    case, _ = test_cases.choose_test_cases("encoder", core)
    coded = golden.Encoder(core.coding).code(case.pixels)
    seen = {}
    for field in (field for row in coded.planes[0] for field in row.fields):
        seen.setdefault(field.name, set()).update(field.value[np.broadcast_to(field.length, field.value.shape) > 0])
    if mode == "adaptive":
        assert {symbol for row in coded.planes[0] for symbol in row.stages["symbol"]} == set(range(SKIP))
    wanted = {"vpbtc": {"class": 2, "index": 32}, "tievq": {"class": 2, "index": 256}}
    wanted |= {"fixed": {"gain": 8, "mean": 32}, "adaptive": {}}
    assert {name: len(seen[name]) for name in wanted[mode]} == wanted[mode]


def test_the_largest_picture_has_small_vectors():
    (case,) = test_cases.choose_test_cases("encoder", core_of("ambtc", (16384, 16384), slice_lines=16384))
    assert (case.pixels.height, case.frame_height) == (4, 16384)


def test_nothing_is_written_unless_all_of_it_can_be(small_texts, tmp_path):
    (tmp_path / "vpbtc_encoder.v").write_text("older")
    (tmp_path / "vpb_decode.h").mkdir()
    with pytest.raises(VpbtcError, match=r"vpb_decode\.h: cannot write"):
        write_together(tmp_path, small_texts)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["vpb_decode.h", "vpbtc_encoder.v"]
    assert (tmp_path / "vpbtc_encoder.v").read_text() == "older"


def test_a_mode_that_the_c_decoder_lacks_gets_every_other_file(small_texts, monkeypatch):
    monkeypatch.setattr(c_files, "C_MODES", ("fixed",))
    texts = bundle("encoder", SMALL)
    assert list(texts) == [name for name in small_texts if not name.endswith((".c", ".h"))]
    sheet = texts["vpbtc_encoder_datasheet.md"]
    assert "mode ambtc has no C decoder" in sheet and "cc -std" not in sheet
    with pytest.raises(ConfigError, match=r"^mode ambtc has no C decoder: add it to \S+vpb_decode\.c"):
        c_files.c_files("top", SMALL)
