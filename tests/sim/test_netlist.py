"""Cores after synthesis, for the iCE40 and as an ASIC. The larger ones need `VPBTC_EXHAUSTIVE=1`."""

import os
import re
import subprocess
from dataclasses import replace
from functools import cache

import pytest
from amaranth.hdl import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from vpbtc_rtl.export.verilog import block_verilog
from vpbtc_rtl.pipeline.rom import block_rom
from vpbtc_sim import netlist
from vpbtc_sim.regression.cores import WALSH_CORES
from vpbtc_sim.runners import require
from vpbtc_sim.runners.design import Design

synthesised = cache(netlist.synthesised)
synthesised_asic = cache(netlist.synthesised_asic)
exhaustive = pytest.mark.skipif(
    os.environ.get("VPBTC_EXHAUSTIVE") != "1", reason="takes minutes: set VPBTC_EXHAUSTIVE=1"
)
SMALL = {"width": 16, "height": 8}


@pytest.mark.parametrize("kind", ["encoder", "decoder"])
def test_netlist_gives_the_models_output(built, mixed, seed, kind):
    core, design = built(kind, "ambtc", 1, bare=True, width=16, height=8)
    gates = synthesised(design)
    assert {"SB_LUT4", "SB_CARRY", "SB_RAM40_4K"} <= netlist.cells(gates).keys()
    assert "always" not in gates.verilog.partition("endmodule")[0]
    run = netlist.run_netlist(kind, core, gates, mixed(core), seed)
    assert len(run.frames) == 3
    assert run.failures == []


def test_a_miswired_block_ram_is_found(built, mixed, seed):
    core, design = built("encoder", "ambtc", 1, bare=True, width=16, height=8)
    gates = synthesised(design)
    top, end, models = gates.verilog.partition("endmodule")
    top, changes = re.subn(r"\.WDATA\((.*)\)", r".WDATA(~\1)", top, count=1)
    assert changes == 1
    assert netlist.run_netlist("encoder", core, replace(gates, verilog=top + end + models), mixed(core), seed).failures


@exhaustive
@pytest.mark.parametrize("kind", ["encoder", "decoder"])
@pytest.mark.parametrize("mode", ["adaptive", "tievq"])
def test_cores_with_roms_give_the_models_output_after_plain_synth_ice40(built, mixed, seed, kind, mode):
    core, design = built(kind, mode)
    assert netlist.run_netlist(kind, core, synthesised(design), mixed(core), seed).failures == []


@pytest.mark.parametrize(
    ("kind", "mode", "pixels", "options"),
    [
        ("encoder", "vpbtc", 1, SMALL),
        ("decoder", "tievq", 1, SMALL),
        pytest.param("encoder", "ambtc", 4, {"chroma": "422", "input": "rgb"}, marks=exhaustive),
        pytest.param("encoder", "tievq", 4, {}, marks=exhaustive),
        pytest.param("encoder", "tievq", 1, {"search": "tie"}, marks=exhaustive),
        pytest.param("encoder", "adaptive", 4, {"bpp": 1.5}, marks=exhaustive),
        pytest.param("decoder", "adaptive", 4, {}, marks=exhaustive),
    ],
)
def test_an_asics_gates_give_the_models_output_from_x(built, mixed, seed, kind, mode, pixels, options):
    core, design = built(kind, mode, pixels, target="asic", **options)
    gates = synthesised_asic(design)
    # An `if` would take an X for false. Only a RAM's ports may have one.
    assert not re.search(r"\binitial\b|\breg\b.*=|always @\(posedge aclk\)\n *if", gates.verilog)
    run = netlist.run_netlist(kind, core, gates, mixed(core), seed)
    assert len(run.frames) == 3
    assert run.failures == []


@exhaustive
@pytest.mark.parametrize("target", ["ice40", "asic"])
@pytest.mark.parametrize(("name", "kind"), WALSH_CORES)
def test_the_deep_and_the_colour_cores_of_walsh_give_the_models_output(name, kind, target, seed):
    """They are those of the regression, with a small size built in."""
    core = WALSH_CORES[name, kind]
    coding, asic = replace(core.coding, slice_lines=2 * core.stripe_lines), "asic" if target == "asic" else None
    core = replace(core, coding=coding, width=32, height=3 * core.stripe_lines, max_width=None, target=asic)
    gates = (synthesised_asic if asic else synthesised)(Design.cached(kind, core))
    run = netlist.run_netlist(kind, core, gates, netlist.two_frames(core, seed), seed)
    assert len(run.frames) == 2
    assert run.failures == []


def test_an_x_that_no_reset_ends_is_found(built, mixed, seed):
    core, design = built("encoder", "vpbtc", 1, target="asic", **SMALL)
    gates = synthesised_asic(design)
    unreset, changes = re.subn(r"(assign .* = .*)\baresetn\b", r"\g<1>1'b1", gates.verilog)
    assert changes
    assert netlist.run_netlist("encoder", core, replace(gates, verilog=unreset), mixed(core), seed).failures


class Roms(wiring.Component):
    """ROMs side by side, on one address."""

    def __init__(self, tables):
        self.tables = tables
        super().__init__({"address": In(12), "words": Out(32 * len(tables))})

    def elaborate(self, platform):
        m = Module()
        for n, table in enumerate(self.tables):
            width = max(table).bit_length()
            m.submodules[f"rom{n}"] = rom = block_rom(table, width)
            port = rom.read_port()
            m.d.comb += [port.addr.eq(self.address), self.words.word_select(n, 32).eq(port.data[:width])]
        return m


def test_roms_of_any_shape_keep_their_bits_in_plain_synth_ice40(rng, tmp_path):
    """Yosys 0.71 loses bits of a ROM that fills only part of a block RAM's word, unless `block_rom` fills the rest."""
    require("icarus")
    shapes = [(128, 18), (5, 3), (512, 13), (600, 9), (2048, 3), (4096, 5)]
    tables = [rng.integers(0, 1 << width, depth).tolist() for depth, width in shapes]
    tables.append([word & ~0b10 | 0b1000 for word in rng.integers(0, 1 << 16, 256).tolist()])  # Two constant columns.
    bench = f"""module bench; reg clk = 0; integer n; wire [{32 * len(tables) - 1}:0] words;
        roms roms(.clk(clk), .rst(1'b0), .address(n[11:0]), .words(words));
        initial for (n = 0; n < 4096; n = n + 1) begin #1 clk = 1; #1 clk = 0; $display("%h", words); end
    endmodule"""
    gates = netlist.synthesised(Design("roms", block_verilog(Roms(tables), "roms"), None))
    (tmp_path / "all.v").write_text(f"{gates.verilog}\n{bench}\n")
    subprocess.run(["iverilog", "-s", "bench", "all.v"], cwd=tmp_path, check=True)
    shown = subprocess.run(["vvp", "a.out"], cwd=tmp_path, check=True, capture_output=True, text=True).stdout.split()
    for n, table in enumerate(tables):
        assert [(int(words, 16) >> (32 * n)) % (1 << 32) for words in shown[: len(table)]] == table, n
