import json
import re
import shlex

import numpy as np
import pytest
from amaranth.hdl import Module, Value
from amaranth.lib import wiring
from PIL import Image
from skimage import data

from vpbtc import cli as command_line
from vpbtc import golden
from vpbtc.config import Coding
from vpbtc.frame import Frame
from vpbtc.metrics import psnr
from vpbtc_rtl import top
from vpbtc_sim.demo import run_demo

PHOTOGRAPH = data.camera()[100:116, 200:232]


@pytest.fixture
def sim(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(PHOTOGRAPH).save("it's a.png")
    Image.fromarray(PHOTOGRAPH[:5, :7]).save("small.png")

    def run(*arguments):
        return command_line.run(["sim", *arguments]), *capsys.readouterr()

    return run


def test_reports_each_frame_and_keeps_the_files(sim, tmp_path):
    status, out, _ = sim("it's a.png", "it's a.png", "--mode", "ambtc", "--name", "cam", "-o", "out")
    model = golden.Encoder(Coding(mode="ambtc"))
    stream = model.encode(Frame((PHOTOGRAPH,))) + model.encode(Frame((PHOTOGRAPH,)))
    decoded = np.array(Image.open("out/decoded-1.png"))
    assert status == 0
    assert (tmp_path / "out/stream.vpb").read_bytes() == stream
    assert "module cam_encoder" in (tmp_path / "out/cam_encoder.v").read_text()
    assert (decoded == next(golden.decode(stream)).planes[0]).all()
    figures = f"{4 * len(stream) / PHOTOGRAPH.size:.3f} bits a pixel, PSNR {psnr(PHOTOGRAPH, decoded):.2f} dB"
    assert "on icarus" in out
    assert f"frame 0 (it's a.png): match, 128 clocks, 4.000 pixels per clock, {figures}" in out
    assert "frame 1 (it's a.png): match" in out


def test_each_size_gets_its_own_core(sim, tmp_path):
    options = ("--mode", "ambtc", "--simulator", "amaranth", "--stall", "0.5", "--json", "-o", "out")
    status, out, _ = sim("small.png", "it's a.png", "small.png", *options)
    report = json.loads(out)
    assert (status, report["match"]) == (0, True)
    assert [(run["width"], len(run["frames"])) for run in report["runs"]] == [(7, 2), (32, 1)]
    assert 1.5 < report["runs"][1]["frames"][0]["pixels_per_clock"] < 2.5
    assert sorted(path.parent.name for path in tmp_path.glob("out/*/stream.vpb")) == ["32x16", "7x5"]


@pytest.mark.parametrize(
    ("arguments", "expected", "cause"),
    [
        (("small.png", "--size", "8x8"), 1, "small.png: is 7x5, but --size is 8x8"),
        (("missing.png",), 1, "missing.png: cannot read"),
        (("small.png", "-o", "small.png"), 1, "small.png: File exists"),
        (("small.png", "--stall", "1"), 2, "stall probability"),
        (("small.png", "--stall", "nan"), 2, "stall probability"),
        (("small.png", "--seed", "-1"), 2, "seed"),
    ],
)
def test_bad_input_is_one_line(sim, arguments, expected, cause):
    status, out, error = sim(*arguments)
    assert (status, out, error.count("\n")) == (expected, "", 1)
    assert cause in error


def test_missing_simulator_is_named(sim, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    status, _, error = sim("small.png", "--simulator", "icarus")
    assert status == 1
    assert "install Icarus Verilog" in error


class StuckBit(wiring.Component):
    """An encoder whose pixel lanes all have their top bit stuck low."""

    def __init__(self, encoder):
        self.encoder = encoder
        super().__init__(encoder.signature)

    def elaborate(self, platform):
        m = Module()
        m.submodules.encoder = self.encoder
        wiring.connect(m, wiring.flipped(self), self.encoder)
        m.d.comb += self.encoder.i.payload.data.eq(Value.cast(self.i.payload.data) & 0x7F7F7F7F)
        return m


def test_planted_fault_is_reported_and_replayed(sim, monkeypatch, tmp_path):
    healthy = top.CORES["encoder"]
    monkeypatch.setitem(top.CORES, "encoder", lambda core: StuckBit(healthy(core)))
    picture = np.full((16, 32), 50, np.uint8)
    Image.fromarray(picture).save("dark.png")
    picture[8:12, 20:24] = 200
    Image.fromarray(picture).save("it's a.png")

    status, out, _ = sim("dark.png", "it's a.png", "--mode", "vpbtc", "--stall", "0.25", "--seed", "7")
    assert status == 1
    assert "frame 0 (dark.png): match" in out
    assert "frame 1 (it's a.png): MISMATCH" in out
    failure = re.search(r"FAILED: frame 1, slice 0, block 5,2 .* field mean .* expected 200 .* actual 72 .*", out)
    assert failure

    replay = shlex.split(re.search("Replay with waves: (.*)", out)[1])
    assert replay[:2] == ["vpbtc", "sim"]
    status, again, _ = sim(*replay[2:])
    assert status == 1
    assert out in again
    assert (tmp_path / "waves-32x16.fst").stat().st_size > 1000


def test_demo_leaves_verilog_stream_and_before_after(tmp_path, capsys):
    frame = Frame((PHOTOGRAPH,))
    assert run_demo(tmp_path, frame)
    stream = (tmp_path / "stream.vpb").read_bytes()
    sheet = np.array(Image.open(tmp_path / "before-after.png"))
    assert stream == golden.Encoder(Coding(mode="tievq")).encode(frame)
    assert "module vpbtc_encoder" in (tmp_path / "vpbtc_encoder.v").read_text()
    assert (sheet[24:40, 8:40] == PHOTOGRAPH).all()
    assert (sheet[24:40, 48:80] == next(golden.decode(stream)).planes[0]).all()
    assert "no benchmark" in capsys.readouterr().out
