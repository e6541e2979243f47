"""The formal proofs. All of them run with VPBTC_EXHAUSTIVE=1, or by `python -m vpbtc_sim.formal`."""

import os
from dataclasses import replace
from functools import partial

import pytest
from click.testing import CliRunner

from vpbtc_sim.formal import __main__ as command
from vpbtc_sim.formal.catalogue import PROOFS
from vpbtc_sim.formal.handshake import handshake, moves
from vpbtc_sim.formal.proof import CHECKS, Fault, FormalError, check

if os.environ.get("VPBTC_EXHAUSTIVE"):
    CASES = [(name, kind) for name in PROOFS for kind in CHECKS]
else:
    QUICK = ("fifo", "gearbox", "planariser", "conditioner", "framer", "packer", "weber", "resizer_joining")
    QUICK += ("weber_run_time", "lifting_lossless_lines", "encoder_reset", "registers_reset")
    CASES = [(name, "proof") for name in QUICK]


@pytest.mark.parametrize(("name", "kind"), CASES)
def test_check_passes(name, kind, tmp_path):
    verdict = check(PROOFS[name], kind, tmp_path)
    assert verdict.passed, verdict.text


@pytest.mark.parametrize("name", PROOFS)
def test_the_fault_can_still_be_planted(name):
    proof = PROOFS[name]
    assert proof.fault.planted(proof.block) is not proof.block


def test_a_fault_that_no_longer_fits_the_source_is_an_error():
    with pytest.raises(FormalError, match="plant another fault"):
        Fault("no such text", "", "in_order").planted(PROOFS["skid"].block)


def test_command_proves_covers_and_plants(tmp_path):
    result = CliRunner().invoke(command.main, ["skid", "-o", str(tmp_path)])
    assert result.exit_code == 0, result.output
    assert "proof: induction, k = 2; cover: 3 reached; fault: breaks in_order" in result.output
    assert (tmp_path / "skid/fault/engine_0/trace.vcd").exists()


def test_command_fails_on_a_vacuous_proof(tmp_path, monkeypatch):
    def without_input(b):
        handshake(b)
        b.assume("nothing_comes", ~moves(b.block.i))

    monkeypatch.setitem(PROOFS, "widener", replace(PROOFS["widener"], statements=without_input, search_clocks=4))
    result = CliRunner().invoke(command.main, ["widener", "-o", str(tmp_path)])
    assert result.exit_code == 1
    assert "cover: NOT reached" in result.output


def test_a_false_rule_fails_the_proof(tmp_path):
    hasty = replace(PROOFS["resizer_cutting"], statements=partial(handshake, patience=2, registered=False))
    verdict = check(hasty, "proof", tmp_path)
    assert not verdict.passed
    assert "rule_no_deadlock" in verdict.text
