"""Small cores after synthesis. `python -m vpbtc_sim.netlist` runs the adaptive ones."""

import re
from dataclasses import replace
from functools import cache

import pytest

from vpbtc_sim import netlist

synthesised = cache(netlist.synthesised)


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
