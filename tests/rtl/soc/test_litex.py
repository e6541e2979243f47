"""The LiteX modules in a SoC that LiteX builds, simulated at its pins. CSRs are reached over the SoC's bus."""

import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from litex.build.generic_platform import GenericPlatform, Pins
from litex.build.lattice import LatticeECP5Platform
from litex.soc.integration.builder import Builder
from litex.soc.integration.soc_core import SoCMini
from litex.soc.interconnect.axi import AXILiteInterface
from migen import ClockDomain

from vpbtc import golden
from vpbtc.config import Coding, Core
from vpbtc.errors import ConfigError
from vpbtc.frame import Frame
from vpbtc_rtl.export.verilog import core_verilog
from vpbtc_rtl.litex import LiteXDecoder, LiteXEncoder
from vpbtc_rtl.registers.register_map import STATUS_BITS
from vpbtc_sim.checking.expected_bytes import CoreModel
from vpbtc_sim.runners.launcher import run_bench

SMALL = Core(coding=Coding(mode="ambtc"), width=16, height=8)
AXI_NAMES = {"valid": "tvalid", "ready": "tready", "data": "tdata", "keep": "tkeep", "first": "tuser", "last": "tlast"}


class Soc(SoCMini):
    """A SoC with no CPU. Its bus, and the endpoints of the modules that are added, are on its pins."""

    def __init__(self):
        super().__init__(
            LatticeECP5Platform("LFE5U-25F-6BG256C", [], toolchain="trellis"), clk_freq=100e6, with_ctrl=False
        )
        self.streams = []
        self.cd_sys = ClockDomain("sys")
        self.comb += [self.cd_sys.clk.eq(self.pin("clk")), self.cd_sys.rst.eq(self.pin("rst"))]
        bus = AXILiteInterface()
        self.bus.add_master("host", bus)
        self.platform.add_extension(bus.get_ios("bus"))
        self.comb += bus.connect_to_pads(self.platform.request("bus"), mode="slave")

    def pin(self, name, bits=1):
        self.platform.add_extension([(name, 0, Pins(bits))])
        return self.platform.request(name)

    def add(self, name, module, *, unconnected=()):
        self.add_module(name, module)
        for port in ("sink", "source"):
            if endpoint := getattr(module, port, None):
                self.streams.append(f"{name}_{port}")
                for field, axi_name in AXI_NAMES.items():
                    if hasattr(endpoint, field) and field not in unconnected:
                        signal = getattr(endpoint, field)
                        pin = self.pin(f"{name}_{port}_{axi_name}", len(signal))
                        self.comb += signal.eq(pin) if (port == "sink") != (field == "ready") else pin.eq(signal)
        if camera := getattr(module, "camera", None):
            self.comb += [getattr(camera, field).eq(self.pin(f"camera_{field}", bits)) for field, bits in camera.layout]


@pytest.fixture
def soc():
    return Soc()


@pytest.fixture
def follow(soc, tmp_path, rng, monkeypatch):
    """`follow(steps)` builds the SoC and simulates it. A step is a method of the bench, and what that must return."""

    def run(steps):
        builder = Builder(soc, output_dir=tmp_path, compile_software=False, csr_json=tmp_path / "csr.json")
        builder.build(run=False, build_name="soc", regular_comb=False)  # The form that LiteX simulates.
        csrs = json.loads((tmp_path / "csr.json").read_text())["csr_registers"]
        job = {
            "addresses": {name: csr["addr"] for name, csr in csrs.items()},
            "pauses": {name: [*(rng.random(20_000) < 0.3).tolist(), False] for name in soc.streams},
            "steps": [step for step, _ in steps],
        }
        verilog = "".join(Path(source).read_text() for source, *_ in soc.platform.sources)
        monkeypatch.syspath_prepend(Path(__file__).parent)
        results = run_bench(verilog, "soc", "soc_bench", job, generation="2005")
        for number, ((step, expected), result) in enumerate(zip(steps, results, strict=True)):
            assert result == expected, f"step {number}: {step[:2]}"
        return set(csrs)

    return run


def read(csr, expected):
    return ("read", csr), expected


def write(csr, value):
    return ("write", csr, value), None


def send(module, packets):
    return ("send", module, packets), None


def receive_packets(module, packets):
    return ("receive", module, len(packets)), [(packet, [0]) for packet in packets]


def receive_picture(module, frame):
    expected = [(line, [0] if number == 0 else []) for number, line in enumerate(lines(frame))]
    return ("receive", module, frame.height), expected


def lines(frame):
    return [line.tobytes() for line in frame.planes[0]]


def noise(rng, width, height):
    return Frame((rng.integers(0, 256, (height, width), np.uint8),))


def test_settings_take_effect_at_commit_and_faults_show_until_cleared(soc, follow, rng):
    coding = Coding(quality=5)
    core = Core(coding=coding, max_width=16, pixels_per_clock=2)
    soc.add("encoder", LiteXEncoder(soc.platform, core))
    model = CoreModel.of(core)
    at_reset, changed = noise(rng, 16, 9), noise(rng, 12, 8)
    names = follow(
        [
            read("encoder_width", 16),
            read("encoder_height", 9),
            read("encoder_quality", 5),
            write("encoder_width", 12),
            write("encoder_height", 8),
            write("encoder_quality", 12),
            write("encoder_beta", 1024),
            write("encoder_commit", 0),
            read("encoder_width", 12),
            send("encoder", lines(at_reset)),
            receive_packets("encoder", [model.code(at_reset).data]),
            write("encoder_commit", 1),
            send("encoder", lines(changed)),
            receive_packets("encoder", [model.code(changed, replace(coding, quality=12, beta=0.25)).data]),
            write("encoder_budget", 768),
            write("encoder_commit", 1),
            send("encoder", lines(changed)),
            receive_packets("encoder", [model.code(changed, Coding(bpp=3, beta=0.25)).data]),
            read("encoder_packets", 3),
            read("encoder_status", 0),
            write("encoder_width", 17),
            write("encoder_commit", 1),
            send("encoder", lines(changed)),
            write("encoder_clear", 0),
            read("encoder_status", 1 << STATUS_BITS["bad_setting"]),
            write("encoder_clear", 1),
            read("encoder_status", 0),
            read("encoder_packets", 3),
        ]
    )
    settings = {"width", "height", "quality", "beta", "budget", "commit"}
    assert names == {f"encoder_{name}" for name in (*settings, "status", "clear", "packets")}


def test_a_camera_encoder_a_stream_encoder_and_a_decoder_share_a_soc(soc, follow, rng):
    coding = Coding(mode="ambtc", slice_lines=4)
    core = replace(SMALL, coding=coding)
    camera_core = replace(core, input="camera", pixels_per_clock=1, tlast="slice", name="sensor")
    soc.add("camera", LiteXEncoder(soc.platform, camera_core))
    soc.add("encoder", LiteXEncoder(soc.platform, core))
    soc.add("decoder", LiteXDecoder(soc.platform, SMALL), unconnected=["keep"])
    frame = noise(rng, 16, 8)
    coded = golden.Encoder(coding).code(frame)
    (decoded,) = golden.decode(coded.data)
    follow(
        [
            (("expose", lines(frame)), None),
            receive_packets("camera", [coded.header.pack() + coded.slices[0], coded.slices[1]]),
            read("camera_packets", 2),
            read("camera_status", 0),
            (("expose", lines(frame)[:5]), None),
            send("encoder", lines(frame)),
            receive_packets("encoder", [coded.data]),
            read("camera_status", 1 << STATUS_BITS["early_start"]),
            read("encoder_status", 0),
            read("decoder_frames", 0),
            send("decoder", [coded.data]),
            receive_picture("decoder", decoded),
            read("decoder_frames", 1),
            read("decoder_status", 0),
            send("decoder", [bytes(range(64)) + coded.data]),
            receive_picture("decoder", decoded),
            read("decoder_status", 1 << STATUS_BITS["stray_bytes"]),
            write("decoder_clear", 1),
            read("decoder_status", 0),
            read("decoder_frames", 2),
        ]
    )


def test_a_bare_decoder_takes_its_size_from_csrs_and_obeys_keep(soc, follow, rng):
    coding = Coding(mode="ambtc", bare=True)
    soc.add("decoder", LiteXDecoder(soc.platform, Core(coding=coding, max_width=16, bytes_per_beat=8)))
    steps = [write("decoder_width", 12), write("decoder_height", 4), write("decoder_commit", 1)]
    for _ in range(2):
        data = golden.Encoder(coding).encode(noise(rng, 12, 4))  # A beat and a half.
        (decoded,) = golden.decoder.decode_bare(data, coding, 12, 4)
        steps += [send("decoder", [data]), receive_picture("decoder", decoded)]
    follow(steps)


def test_the_searches_of_the_tie_engine_are_counted(soc, follow, rng):
    core = Core(coding=Coding(mode="tievq"), width=8, height=4, search="tie", pixels_per_clock=1)
    soc.add("encoder", LiteXEncoder(soc.platform, core))
    frame = noise(rng, 8, 4)
    names = follow(
        [
            send("encoder", lines(frame)),
            receive_packets("encoder", [golden.Encoder(core.coding).encode(frame)]),
            read("encoder_searches", 2),
            write("encoder_clear", 1),
            read("encoder_searches", 0),
            read("encoder_distances", 0),
        ]
    )
    assert names == {f"encoder_{name}" for name in ("status", "clear", "packets", "searches", "distances")}


def test_without_a_builder_the_verilog_goes_into_build(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    platform = GenericPlatform("any", [])
    for _ in range(2):  # Equal cores share one file.
        LiteXEncoder(platform, SMALL).finalize()
    path = tmp_path / "build/gateware/vpbtc_encoder.v"
    assert [source for source, *_ in platform.sources] == [str(path)]

    with pytest.raises(ConfigError, match="two different cores are both called vpbtc_encoder"):
        LiteXEncoder(platform, replace(SMALL, width=8)).finalize()
    assert path.read_text() == core_verilog("encoder", SMALL)


@pytest.mark.parametrize(
    ("module", "options", "cause"),
    [(LiteXEncoder, {"registers": True}, "has CSRs in place of"), (LiteXDecoder, {"input": "camera"}, "input")],
)
def test_a_core_that_the_module_cannot_hold_is_refused(module, options, cause):
    with pytest.raises(ConfigError, match=cause):
        module(GenericPlatform("any", []), replace(SMALL, **options))


def test_without_the_extra_the_error_says_what_to_install():
    hide_litex = "import sys; sys.modules['litex'] = None; import vpbtc_rtl.commands; import vpbtc_rtl.litex"
    result = subprocess.run([sys.executable, "-c", hide_litex], capture_output=True, text=True)
    assert "vpbtc_rtl.litex needs LiteX: install 'vpbtc[litex]'" in result.stderr.splitlines()[-1]
