"""The AXI4-Lite registers, on the exported Verilog. This file is also the cocotb bench that its tests launch."""

import logging
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import cocotb
import numpy as np
import pytest
from amaranth.hdl import Fragment
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, RisingEdge, gather
from cocotbext.axi import AxiLiteBus, AxiLiteMaster, AxiResp, AxiStreamBus, AxiStreamSink

from vpbtc.config import Coding, Core
from vpbtc.errors import ConfigError
from vpbtc.format.modes import MODES
from vpbtc.frame import Frame
from vpbtc_rtl.export.header_comment import generate_command
from vpbtc_rtl.export.top import Top, build
from vpbtc_rtl.export.verilog import core_verilog, top_name, verilog_of
from vpbtc_rtl.registers.listings import c_header, markdown_table
from vpbtc_sim.checking.decoder_run import code_frames, run_loopback
from vpbtc_sim.checking.expected_bytes import CoreModel, core_packets
from vpbtc_sim.runners.design import Design
from vpbtc_sim.runners.launcher import load_job, run_bench
from vpbtc_sim.stimulus.video_beats import frame_lines, video_beats

PAGE = (Path(__file__).parents[3] / "docs/registers.md").read_text()

# The released map. Nothing here may ever change.
OFFSETS = {"ID": 0x00, "VERSION": 0x04, "BUILD": 0x08, "MAX_WIDTH": 0x0C, "SLICE_LINES": 0x10, "CODEBOOK": 0x14}
OFFSETS |= {"STATUS": 0x20, "IRQ_MASK": 0x24, "FRAMES": 0x28, "COMMIT": 0x40, "WIDTH": 0x44, "HEIGHT": 0x48}
OFFSETS |= {"QUALITY": 0x4C, "BETA": 0x50, "BUDGET": 0x54, "SEARCHES": 0x80, "DISTANCES": 0x84}
OFFSETS["SAMPLES"] = 0x18  # Added with version 2 of the format.
BITS = {"short_line": 0, "long_line": 1, "early_start": 2, "missing_start": 3, "bad_setting": 4}
BITS |= {"skipped": 5, "overflow": 6}
BITS |= {"damaged_slice": 16, "missing_slice": 17, "padded_slice": 18, "aborted_frame": 19, "bad_header": 20}
BITS |= {"stray_bytes": 21, "unsupported": 22}
ENCODER, DECODER = {"ID": 0x56504245, "VERSION": 1}, {"ID": 0x56504244, "VERSION": 1}
SLAVE_HANDSHAKES = ("awready", "wready", "bvalid", "arready", "rvalid")


def mask(*flags):
    return sum(1 << BITS[flag] for flag in flags)


class Rig:
    """A bus master whose five channels pause at random, so address and data come in either order, and the streams."""

    def __init__(self, dut, core, seed):
        self.dut, self.core, self.rng = dut, core, np.random.default_rng(seed)
        logging.getLogger(f"cocotb.{dut._name}").setLevel(logging.WARNING)

    async def start(self):
        dut = self.dut
        for port in dut:
            if re.fullmatch(
                r"aresetn|s_axi_(a?[wr]valid|[br]ready)|s_axis_tvalid|cam_(frame_valid|line_valid|data)|m_axis_tready",
                port._name,
            ):
                port.value = 0
        Clock(dut.aclk, 10, "ns", impl="gpi").start(start_high=False)
        if self.core.input == "camera":
            Clock(dut.cam_clk, 14, "ns", impl="gpi").start(start_high=False)
        await RisingEdge(dut.aclk)
        dut.aresetn.value = 1
        await RisingEdge(dut.aclk)
        self.bus = AxiLiteMaster(AxiLiteBus.from_prefix(dut, "s_axi"), dut.aclk)
        self.sink = AxiStreamSink(AxiStreamBus.from_prefix(dut, "m_axis"), dut.aclk)
        write, read = self.bus.write_if, self.bus.read_if
        for channel in (write.aw_channel, write.w_channel, write.b_channel, read.ar_channel, read.r_channel, self.sink):
            channel.set_pause_generator(iter(lambda: self.rng.random() < 0.4, None))

    async def write(self, name, value, first=0, count=4):
        """Write `count` bytes of a register, from byte `first` up."""
        response = await self.bus.write(OFFSETS.get(name, name) + first, value.to_bytes(count, "little"))
        assert response.resp == AxiResp.OKAY

    async def read(self, name):
        response = await self.bus.read(OFFSETS.get(name, name), 4)
        assert response.resp == AxiResp.OKAY
        return int.from_bytes(response.data, "little")

    async def check_map(self, expected):
        """All words of the address space that are not 0."""
        words = np.frombuffer((await self.bus.read(0, 256)).data, "<u4").tolist()
        names = {offset: name for name, offset in OFFSETS.items()}
        actual = {names.get(4 * n, n): word for n, word in enumerate(words) if word}
        assert actual == expected, str(actual)

    async def send(self, beats):
        dut = self.dut
        for row in zip(*beats.values(), strict=True):
            for port, value in zip(beats, row, strict=True):
                dut[port].value = int.from_bytes(value.tobytes(), "little")
            dut.s_axis_tvalid.value = 1
            await RisingEdge(dut.aclk)
            while not dut.s_axis_tready.value:
                await RisingEdge(dut.aclk)
        dut.s_axis_tvalid.value = 0

    def noise(self, width, height):
        return Frame((self.rng.integers(100, 140, (height, width), np.uint8),))

    def beats(self, frame):
        return video_beats([frame], self.core.pixels_per_clock)

    async def encodes(self, model, frame, coding=None):
        await self.send(self.beats(frame))
        for packet in core_packets(model.code(frame, coding), self.core):
            assert (await self.sink.recv()).tdata == packet

    async def send_bytes(self, data):
        lanes = np.frombuffer(data, np.uint8).reshape(-1, self.core.beat_bytes)
        keep = np.full(len(lanes), (1 << self.core.beat_bytes) - 1)
        await self.send({"s_axis_tdata": lanes, "s_axis_tkeep": keep, "s_axis_tlast": 0 * keep})

    async def decodes(self, coded, before=b""):
        await self.send_bytes(before + b"".join(coded.packets))
        for line in frame_lines(coded.expected, self.core.pixels_per_clock, 0):
            assert (await self.sink.recv()).tdata == line.tobytes()


async def settings(rig):
    core, model = rig.core, CoreModel(rig.core.coding)
    after_reset = ENCODER | {"BUILD": 0x5804_0404, "MAX_WIDTH": 32, "SLICE_LINES": 8, "WIDTH": 32, "HEIGHT": 18}
    after_reset |= {"CODEBOOK": core.coding.tables.identity, "QUALITY": 9}
    await rig.check_map(after_reset)

    # Writes change nothing before the commit, and a commit changes nothing in the frame that is on its way.
    first = {"WIDTH": 13, "HEIGHT": 10, "QUALITY": 14, "BETA": 0x100}
    await gather(*(rig.write(name, value) for name, value in first.items()))
    await rig.write("COMMIT", 0xFFFF_FFFE)
    await rig.write("COMMIT", 0xFF_FFFF, first=1, count=3)
    await gather(rig.encodes(model, rig.noise(32, 18)), commit_in_frame(rig))
    await rig.encodes(model, rig.noise(13, 10), replace(core.coding, quality=14, beta=1 / 16))
    await rig.write("WIDTH", 32)
    await rig.write("HEIGHT", 16)
    await rig.write("BUDGET", 0x03, first=1, count=1)
    await rig.write("COMMIT", 1, count=1)
    await rig.encodes(model, rig.noise(32, 16), replace(core.coding, bpp=3, beta=1 / 16))
    assert await rig.read("FRAMES") == 3

    await rig.write("WIDTH", 0x01, first=1, count=1)
    await rig.write("COMMIT", 1)
    await rig.send(rig.beats(rig.noise(8, 4)))
    await rig.check_map(
        after_reset | first | {"WIDTH": 0x120, "HEIGHT": 16, "BUDGET": 768, "FRAMES": 3, "STATUS": mask("bad_setting")}
    )


async def commit_in_frame(rig):
    await ClockCycles(rig.dut.aclk, 8)
    await rig.write("COMMIT", 1)
    assert rig.dut.s_axis_tvalid.value


async def status(rig):
    dut, model = rig.dut, CoreModel(rig.core.coding)
    after_reset = ENCODER | {"BUILD": 0x0801_0403, "MAX_WIDTH": 8, "SLICE_LINES": 32, "WIDTH": 8, "HEIGHT": 4}
    after_reset |= {"CODEBOOK": rig.core.coding.tables.identity}
    await rig.bus.write(0, b"\xff" * 256)
    await rig.check_map(after_reset | {"IRQ_MASK": 0xF})
    await rig.write("IRQ_MASK", mask("long_line"))
    await rig.encodes(model, rig.noise(8, 4))
    assert await rig.read("SEARCHES") == 2
    assert 2 <= await rig.read("DISTANCES") <= 256

    raised = 0
    for flag, size in (("short_line", (4, 4)), ("missing_start", (8, 5)), ("long_line", (12, 4))):
        assert not dut.irq.value
        await rig.send(rig.beats(rig.noise(*size)))
        await rig.sink.recv()
        raised |= mask(flag)
        assert await rig.read("STATUS") == raised
    await rig.write("STATUS", 0xFF_FFFF, first=1, count=3)
    assert (await rig.read("STATUS"), await rig.read("SEARCHES")) == (raised, 0)
    for flag in ("short_line", "long_line", "missing_start"):
        assert dut.irq.value == bool(raised & mask("long_line"))
        await rig.write("STATUS", mask(flag))
        raised &= ~mask(flag)
        assert await rig.read("STATUS") == raised

    # A fault on each clock around a write that clears another bit.
    stray = {port: values[1:2] for port, values in rig.beats(rig.noise(8, 4)).items()}
    for channel in (rig.bus.write_if.aw_channel, rig.bus.write_if.w_channel):
        channel.clear_pause_generator()
        channel.pause = False

    async def after(clocks, action):
        await ClockCycles(dut.aclk, clocks)
        await action

    for delay in range(1, 12):
        await gather(after(4, rig.write("STATUS", mask("short_line"))), after(delay, rig.send(stray)))
        await ClockCycles(dut.aclk, 4)
        assert await rig.read("STATUS") == mask("missing_start")
        await rig.write("STATUS", mask("missing_start"))
    assert (await rig.read("STATUS"), await rig.read("FRAMES")) == (0, 4)


async def camera(rig):
    dut, frame = rig.dut, rig.noise(8, 4)

    async def expose():
        await ClockCycles(dut.cam_clk, 20)
        dut.cam_frame_valid.value = 1
        for line in frame.planes[0].view("<u4").tolist():
            for pixels in (*line, None):
                await RisingEdge(dut.cam_clk)
                dut.cam_line_valid.value, dut.cam_data.value = pixels is not None, pixels or 0
        await RisingEdge(dut.cam_clk)
        dut.cam_frame_valid.value = 0

    for name, value in {"WIDTH": 8, "HEIGHT": 4, "COMMIT": 1, "IRQ_MASK": 0xFFFF_FFFF}.items():
        await rig.write(name, value)
    # With the output stopped, the first header cannot leave, and so the second frame finds no room.
    rig.sink.clear_pause_generator()
    rig.sink.pause = True
    await expose()
    await expose()
    await ClockCycles(dut.aclk, 100)
    rig.sink.pause = False
    assert (await rig.sink.recv()).tdata == CoreModel(rig.core.coding).code(frame).data
    expected = ENCODER | {"BUILD": 0x1802_0480, "MAX_WIDTH": 16, "SLICE_LINES": 32, "WIDTH": 8, "HEIGHT": 4}
    await rig.check_map(expected | {"IRQ_MASK": 0x7F, "FRAMES": 1, "STATUS": mask("skipped")})
    await rig.write("STATUS", mask("skipped"))
    assert await rig.read("STATUS") == 0


async def bare_decoder(rig):
    after_reset = DECODER | {"BUILD": 0x3801_0400, "MAX_WIDTH": 16, "WIDTH": 16, "HEIGHT": 9}
    await rig.check_map(after_reset)
    large, small = code_frames(rig.core, [rig.noise(16, 9), rig.noise(5, 6)])
    await rig.bus.write(OFFSETS["WIDTH"], np.array([5, 6, 7, 8, 9], "<u4").tobytes())
    await rig.decodes(large)
    await rig.write("COMMIT", 1)
    await rig.decodes(small)
    await rig.write("HEIGHT", 0)
    await rig.write("COMMIT", 1)
    await rig.send_bytes(bytes(4))
    await rig.check_map(DECODER | {"BUILD": 0x3801_0400, "MAX_WIDTH": 16, "WIDTH": 5, "FRAMES": 2, "STATUS": 1 << 22})


async def framed_decoder(rig):
    await rig.write("IRQ_MASK", 0xFFFF_FFFF)
    first, second = code_frames(rig.core, [rig.noise(7, 5), rig.noise(16, 4)])
    await rig.decodes(first)
    assert not rig.dut.irq.value
    await rig.decodes(second, before=bytes(16))
    expected = DECODER | {"BUILD": 0x1802_0400, "MAX_WIDTH": 16, "IRQ_MASK": 0x7F_0000, "FRAMES": 2}
    await rig.check_map(expected | {"STATUS": mask("stray_bytes")})
    assert rig.dut.irq.value


async def late_reset(rig):
    """The core leaves reset after its masters, which have begun a write, a read and a frame."""
    dut, frame = rig.dut, rig.noise(16, 9)
    dut.aresetn.value = 0
    write, read = cocotb.start_soon(rig.write("IRQ_MASK", 5)), cocotb.start_soon(rig.read("ID"))
    encodes = cocotb.start_soon(rig.encodes(CoreModel(rig.core.coding), frame))
    for _ in range(30):
        await RisingEdge(dut.aclk)
        driven = ("s_axis_tready", "m_axis_tvalid", *(f"s_axi_{name}" for name in SLAVE_HANDSHAKES))
        assert [name for name in driven if dut[name].value] == []
    assert dut.s_axi_awvalid.value and dut.s_axi_wvalid.value and dut.s_axi_arvalid.value and dut.s_axis_tvalid.value
    dut.aresetn.value = 1
    await gather(write, encodes)
    assert await read == ENCODER["ID"]
    # The frame was coded with the settings of the options, which no write had changed.
    after_reset = [await rig.read(name) for name in ("IRQ_MASK", "BUDGET", "BETA", "STATUS")]
    assert after_reset == [5, 704, 256, 0]


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def bench(dut):
    scenario, core, seed = load_job()
    rig = Rig(dut, core, seed)
    await rig.start()
    await globals()[scenario](rig)


AMBTC = Coding(mode="ambtc")
CORES = {
    "settings": ("encoder", Core(coding=Coding(slice_lines=8), max_width=32, packet_bytes=64, search="table")),
    "status": ("encoder", Core(coding=Coding(mode="fixed"), width=8, height=4, search="tie")),
    "late_reset": ("encoder", Core(coding=Coding(bpp=2.75, beta=1 / 16), max_width=16, search="table")),
    "camera": ("encoder", Core(coding=AMBTC, max_width=16, input="camera")),
    "bare_decoder": ("decoder", Core(coding=replace(AMBTC, bare=True), max_width=16)),
    "framed_decoder": ("decoder", Core(coding=AMBTC, max_width=16)),
}


@pytest.mark.parametrize("scenario", CORES)
def test_through_the_bus(scenario, seed, monkeypatch):
    kind, core = CORES[scenario]
    core = replace(core, registers=True)
    verilog = core_verilog(kind, core)
    assert " --registers" in verilog[: verilog.index("module ")]
    monkeypatch.syspath_prepend(Path(__file__).parent)
    run_bench(verilog, top_name(kind, core), Path(__file__).stem, (scenario, core, seed))


def test_the_bus_takes_the_place_of_the_ports():
    core = Core(coding=Coding(mode="fixed"), max_width=8, search="tie", pixels_per_clock=1, registers=True)
    top = Top(build("encoder", core))
    Fragment.get(top, None)
    assert {name.split("_")[0] for name in top.signature.members} == {"aclk", "aresetn", "s", "m", "irq"}
    assert all(top.meanings[name] for name in top.signature.members)


def test_a_core_of_version_2_describes_its_samples():
    core = Core(coding=Coding(mode="vpbtc", depth=16, bayer="bggr", black_level=0x123), max_width=16)
    defined = macros(c_header("encoder", core))
    after_reset = [defined[f"VPBTC_ENCODER_RESET_{name}"] for name in ("SAMPLES", "BUILD", "HEIGHT")]
    assert after_reset == [0x0123_0610, 0x1002_0401, 10]


def macros(header):
    return {name: int(value.rstrip("u"), 0) for name, value in re.findall(r"(?m)^#define (\w+) +(\w+)", header)}


@pytest.mark.parametrize("scenario", CORES)
def test_header_table_and_page_have_the_released_map(scenario):
    kind, core = CORES[scenario]
    defined, table = macros(c_header(kind, replace(core, name="cam"))), markdown_table(kind, core)

    def group(word):
        prefix = f"CAM_{kind.upper()}_{word}_"
        return {name.removeprefix(prefix): value for name, value in defined.items() if name.startswith(prefix)}

    assert group("REG") == OFFSETS
    assert group("STATUS") == {name.upper(): mask(name) for name in BITS}
    rows = re.findall(r"(?m)^\| (0x\w+) \| `(\w+)` \|[^|]+\| (0x\w+) ", table)
    assert {name: (int(offset, 16), int(value, 16)) for offset, name, value in rows} == {
        name: (OFFSETS[name], value) for name, value in group("RESET").items()
    }
    assert {name: int(offset, 16) for offset, name in re.findall(r"(?m)^\| (0x\w+) \| `(\w+)`", PAGE)} == OFFSETS
    assert all(f"{bit} `{name}`" in PAGE for name, bit in BITS.items())


def test_the_pages_c_example_compiles_beside_a_second_core(tmp_path):
    for kind in ("encoder", "decoder"):
        (tmp_path / f"{kind}.h").write_text(c_header(kind, Core(max_width=1920)))
    (example,) = re.findall(r"(?s)```c\n(.*?)```", PAGE)
    (tmp_path / "main.c").write_text(
        '#include "encoder.h"\n#include "decoder.h"\n#include "encoder.h"\n#include <stdint.h>\n#include <stdio.h>\n'
        f"int main(void) {{ static uint32_t base[64];\n{example}\n"
        'printf("%u %u %u %u", (unsigned)base[17], (unsigned)base[9], VPBTC_ENCODER_RESET_HEIGHT,\n'
        "(VPBTC_DECODER_RESET_BUILD & VPBTC_DECODER_BUILD_MODE_MASK) >> VPBTC_DECODER_BUILD_MODE_SHIFT); }\n"
    )
    subprocess.run(["cc", "-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "main.c"], cwd=tmp_path, check=True)
    assert subprocess.check_output([tmp_path / "a.out"], text=True) == "640 17 1080 4"


def test_the_settings_reset_to_the_options_and_the_command_repeats_them():
    core = Core(coding=Coding(quality=3, beta=0.25), max_width=640, registers=True)
    defined = macros(c_header("encoder", core))
    assert [defined[f"VPBTC_ENCODER_RESET_{name}"] for name in ("QUALITY", "BETA", "BUDGET")] == [3, 1024, 0]
    assert "--quality 3 --beta 0.25" in generate_command("encoder", core)
    assert "--bpp 1.4" in generate_command("encoder", replace(core, coding=Coding(bpp=1.4)))


def test_a_mode_number_that_does_not_fit_in_build_is_refused(monkeypatch):
    monkeypatch.setitem(MODES, "ambtc", replace(MODES["ambtc"], number=16))
    with pytest.raises(ConfigError, match="4 bits for mode, which cannot hold 16"):
        c_header("encoder", Core(coding=AMBTC))


def test_sim_says_why_it_refuses(cli, tmp_path):
    (tmp_path / "a.pgm").write_bytes(b"P5 4 4 255\n" + bytes(16))
    done = cli("sim", "a.pgm", "--registers")
    assert done.returncode != 0
    assert len(done.stderr.splitlines()) == 1
    assert "leave --registers out" in done.stderr


def test_the_pages_amaranth_example_carries_a_picture(rng):
    (example,) = re.findall(r"(?s)```python\n(.*?)```", PAGE)
    exec(example, names := {})
    core = Core(coding=AMBTC, width=8, height=4)
    design = Design("link", verilog_of(Top(names["Link"](8, 4)), "link"), None)
    run = run_loopback(core, [Frame((rng.integers(0, 256, (4, 8), np.uint8),))], "icarus", design=design)
    assert run.failures == []
    assert len(run.capture.packet_ends) == 4


def test_the_package_loads_no_hdl_until_a_core_is_asked_for():
    script = (
        "import sys, vpbtc_rtl.commands; assert 'amaranth' not in sys.modules and not hasattr(vpbtc_rtl, 'Coder'); "
        "from vpbtc_rtl import Encoder; assert Encoder.__name__ in dir(vpbtc_rtl)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
