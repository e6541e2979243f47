"""The quick form of the mutation campaign, and its rules."""

import os
import re

import pytest
from click.testing import CliRunner

from vpbtc.config import Coding, Core
from vpbtc_sim.mutation import __main__ as command
from vpbtc_sim.mutation import campaign, testbench
from vpbtc_sim.mutation.faults import draw
from vpbtc_sim.mutation.netlist import Fault, Netlist
from vpbtc_sim.regression.cores import SMALL
from vpbtc_sim.runners.design import Design


def test_the_regression_catches_faults_in_a_small_encoder():
    verdicts = campaign.run("encoder", SMALL, 12, 1, seeds=1, long=False)
    assert len(verdicts) == 12
    assert list(campaign.problems(verdicts, {})) == []


def test_a_bundles_testbench_catches_faults_in_a_small_decoder():
    core = Core(coding=Coding(mode="ambtc", bare=True), width=30, height=30)
    verdicts = testbench.run("decoder", core, 20, 1)
    assert len(verdicts) == 20
    assert campaign.caught(verdicts) >= 12


@pytest.mark.skipif(not os.environ.get("VPBTC_EXHAUSTIVE"), reason="set VPBTC_EXHAUSTIVE=1")
def test_the_default_testbench_catches_enough_of_a_fresh_draw(seed):
    result = CliRunner().invoke(command.main, ["testbench", "--faults", "400", "--seed", str(seed)])
    assert result.exit_code == 0, result.output


@pytest.mark.parametrize(("survivors", "status"), [(3, 0), (4, 1)])
def test_the_testbench_command_fails_below_its_score(survivors, status, monkeypatch):
    fault = Fault("m", 0, "cell", "and", "Y", 0, "inv", "source")
    verdicts = [campaign.Verdict(fault, None if number < survivors else "caught") for number in range(20)]
    monkeypatch.setattr(testbench, "run", lambda *_: verdicts)
    result = CliRunner().invoke(command.main, ["testbench"])
    assert (result.exit_code, result.output.count("SURVIVED")) == (status, survivors)


@pytest.mark.parametrize(("survivors", "status"), [(1, 0), (2, 1)])
def test_a_fresh_draw_takes_its_cores_and_seed_and_is_judged_by_its_score_alone(survivors, status, monkeypatch):
    fault, calls = Fault("m", "net", "cell", "and", "Y", 0, "inv", "source"), []

    def run(kind, core, count, seed, **_):
        calls.append((kind, core.sample_format.layout, seed))
        return [campaign.Verdict(fault, None if number < survivors else "caught") for number in range(count)]

    monkeypatch.setattr(campaign, "run", run)
    result = CliRunner().invoke(command.main, "--core bayer-encoder --core rgb-decoder --faults 20 --seed 7".split())
    assert calls == [("encoder", "grbg", 7), ("decoder", "rgb", 7)]
    assert (result.exit_code, result.output.count("SURVIVED")) == (status, 2 * survivors)


def test_the_draw_is_seeded_and_reaches_every_module_with_logic():
    design = Design.cached("encoder", SMALL)
    netlist = Netlist.of(design)
    faults = draw(netlist, 30, 1)
    assert faults == draw(netlist, 30, 1) != draw(netlist, 30, 2)
    assert len({fault.cell for fault in faults}) == 30
    clocked = {name for name, body in re.findall(r"(?ms)^module (\w+)(.*?)^endmodule", design.verilog) if "<=" in body}
    assert len(clocked) > 8
    for fault in faults:
        assert re.search(rf"\b{fault.net}(\[.*\])? <?= ", fault.source), fault
    assert {fault.module for fault in faults} >= clocked


@pytest.mark.parametrize(
    ("survivors", "explained", "expected"),
    [
        (1, [0], []),
        (1, [], ["new survivor: m.net0 and[0] inv: source"]),
        (0, [3], ["explained, but not a survivor: m.net3 and[0] inv"]),
        (2, [0, 1], ["fewer than 95 % were caught"]),
    ],
)
def test_a_new_survivor_a_stale_reason_or_a_low_score_fails(survivors, explained, expected):
    faults = [Fault("m", f"net{n}", "cell", "and", "Y", 0, "inv", "source") for n in range(20)]
    verdicts = [campaign.Verdict(fault, None if n < survivors else "caught") for n, fault in enumerate(faults)]
    assert list(campaign.problems(verdicts, {faults[n].name: "equivalent" for n in explained})) == expected
