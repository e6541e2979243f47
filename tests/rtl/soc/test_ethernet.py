"""The Ethernet example, through its Makefile. Its addresses exist only in the simulation: sockets are on loopback."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from skimage.data import camera

from vpbtc import golden
from vpbtc.config import Coding
from vpbtc.files import read_frames
from vpbtc.format.packets import cut_packets
from vpbtc.frame import Frame

EXAMPLE = Path(__file__).parents[3] / "docs/ethernet"
CODING = Coding(mode="walsh", bpp=3, fifo_bytes=2048)
exhaustive = pytest.mark.skipif(os.environ.get("VPBTC_EXHAUSTIVE") != "1", reason="is slow: set VPBTC_EXHAUSTIVE=1")


@pytest.fixture
def make(tmp_path):
    shutil.copytree(EXAMPLE, tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns("build"))

    def run(target, options="", *, succeeds=True):
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        command = ["make", target, f"OPTIONS={options}", f"PYTHON={sys.executable}"]
        result = subprocess.run(command, cwd=tmp_path, env=os.environ | {"PATH": path}, capture_output=True, text=True)
        assert (result.returncode == 0) == succeeds, result.stdout + result.stderr
        return result.stdout + result.stderr

    return run


def assert_the_model_agrees(folder, pictures, packet_bytes):
    """Compare the datagrams on the wire, and the video that `vpbtc decode` made of them. Returns their sizes."""
    model = golden.Encoder(CODING)
    coded = [model.code(Frame((picture,))) for picture in pictures]
    datagrams = [bytes.fromhex(line) for line in (folder / "build/simulation/datagrams.hex").read_text().split()]
    assert datagrams == [each for one in coded for each in cut_packets(one.header.pack(), one.slices, packet_bytes)]
    expected = golden.decode(b"".join(frame.data for frame in coded))
    for received, frame in zip(read_frames(folder / "build/video.y4m"), expected, strict=True):
        assert np.array_equal(received.planes[0], frame.planes[0])
    return [len(datagram) for datagram in datagrams]


def test_a_photograph_goes_from_the_camera_pins_over_ethernet_to_the_models_picture(make, tmp_path):
    assert "nothing lost" in make("simulate")
    photograph = np.asarray(Image.fromarray(camera()).resize((160, 48)))
    sizes = assert_the_model_agrees(tmp_path, [photograph, np.roll(photograph, 8, axis=1)], 1472)
    assert max(sizes) == 1472, "no Ethernet frame was of full size"


@exhaustive
def test_the_pattern_arrives_in_short_datagrams_at_other_addresses(make, tmp_path):
    y, x = np.indices((48, 160))
    pictures = [(np.where(y < 24, x + y, x * y // 16) + frame).astype(np.uint8) for frame in range(2)]
    packet_bytes = len(golden.Encoder(CODING).code(Frame((pictures[0],))).slices[-1]) - 16
    addresses = "--board-mac 06:11:22:33:44:55 --board-ip 192.0.2.9 --host-ip 192.0.2.200 --port 40000"
    make("simulate", f"--pattern --packet-bytes {packet_bytes} --frame-rate 2500 {addresses}")
    sizes = assert_the_model_agrees(tmp_path, pictures, packet_bytes)
    assert min(sizes) == 16, "no Ethernet frame needed padding"


@exhaustive
def test_the_bench_notices_frames_that_are_too_close(make, tmp_path):
    phy = tmp_path / "rmii_phy.py"
    phy.write_text(phy.read_text().replace("CLOCKS_PER_BYTE = 4", "CLOCKS_PER_BYTE = 1"))
    assert "ns apart" in make("simulate", succeeds=False)


@exhaustive
def test_the_bitstream_builds_and_meets_timing(make, tmp_path):
    make("bitstream")
    assert b"\xff\xff\xbd\xb3" in (tmp_path / "build/board.bit").read_bytes()[:128]
    report = json.loads((tmp_path / "build/report.json").read_text())
    assert sorted(round(clock["constraint"], 1) for clock in report["fmax"].values()) == [37.5, 50, 75, 75]
    assert all(clock["achieved"] >= clock["constraint"] for clock in report["fmax"].values())
    assert report["utilization"]["MULT18X18D"]["used"] == 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--frame-rate 60", "needs a pixel clock over 75 MHz"),
        ("--bpp 1.5", "Mbit/s on the wire, and the link has 100"),
        ("--packet-bytes 1488", "an Ethernet frame holds 1472 bytes"),
        ("--host-ip 192.168.77.2", "the board and the host are both"),
        ("--host-ip 192.168.77.255", "not the address of one device"),
    ],
)
def test_settings_that_cannot_work_are_refused_before_anything_is_written(make, tmp_path, options, cause):
    assert cause in make("bitstream", options, succeeds=False)
    assert not (tmp_path / "build").exists()
