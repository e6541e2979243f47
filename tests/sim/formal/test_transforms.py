"""The symbolic proofs of `walsh`'s transforms, and the algebra that they rest on."""

import os
from dataclasses import replace

import pytest
from amaranth.hdl import Module, Mux, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from vpbtc_sim.formal.forms import Form
from vpbtc_sim.formal.symbolic import Symbolic, form_of, wires_of
from vpbtc_sim.formal.transforms import SYMBOLIC_CHECKS, SYMBOLIC_PROOFS

EXHAUSTIVE = bool(os.environ.get("VPBTC_EXHAUSTIVE"))


@pytest.mark.parametrize("kind", SYMBOLIC_CHECKS)
@pytest.mark.parametrize("name", SYMBOLIC_PROOFS)
def test_check_passes(name, kind):
    proof = SYMBOLIC_PROOFS[name]
    verdict = replace(proof, depths=proof.depths if EXHAUSTIVE else [proof.depths[0], proof.depths[-1]]).check(kind)
    assert verdict.passed, verdict.text


@pytest.mark.parametrize("name", SYMBOLIC_PROOFS)
def test_the_proof_of_a_faulty_block_fails(name):
    proof = SYMBOLIC_PROOFS[name]
    assert "FAILED" in replace(proof, block=proof.fault.planted(proof.block)).check("proof").text


def test_forms_have_the_values_and_the_bounds_of_the_same_steps_on_numbers(rng):
    """Among the steps is cutting a word to any width, which often overflows it."""
    ranges = [(0, 5), (-4, 3), (-1, 0), (7, 40)]
    for _ in range(30):
        forms = [Form.unknown(*limits) for limits in ranges]
        atoms = [atom for form in forms for atom, _ in form.terms]
        runs = [[int(rng.choice([*limits, rng.integers(*limits)])) for limits in ranges] for _ in range(20)]
        for _ in range(8):
            (x, y), step, bits = rng.integers(len(forms), size=2), rng.integers(5), int(rng.integers(1, 6))
            for values in (forms, *runs):
                a, b = values[x], values[y]
                values.append([a + b, a - b + bits, a >> (bits % 3), a << 1, cut(a, bits)][step])
        for numbers in runs:
            inputs = dict(zip(atoms, numbers, strict=False))
            assert [form.value(inputs) for form in forms] == numbers
            assert all(form.bounds[0] <= n <= form.bounds[1] for form, n in zip(forms, numbers, strict=True))


def cut(value, bits):
    if isinstance(value, Form):
        return form_of(wires_of(value, bits), signed=True)
    return (value + (1 << (bits - 1))) % (1 << bits) - (1 << (bits - 1))


class Adder(wiring.Component):
    a: In(signed(8))
    b: In(signed(8))
    subtract: In(1)
    result: Out(signed(12))

    def __init__(self, bits):
        self.bits = bits
        super().__init__()

    def elaborate(self, platform):
        m = Module()
        total = Signal(signed(self.bits))
        m.d.sync += total.eq(Mux(self.subtract, self.a - self.b, self.a + self.b))
        m.d.comb += self.result.eq(total)
        return m


@pytest.mark.parametrize(("bits", "subtract", "holds"), [(9, 0, True), (8, 0, False), (9, 1, False), (9, None, False)])
def test_a_sum_is_proved_only_if_it_is_chosen_and_cannot_overflow(bits, subtract, holds):
    block, a, b = Adder(bits), Form.unknown(-128, 127), Form.unknown(-128, 127)
    run = Symbolic(block)
    run.drive(block.a, a)
    run.drive(block.b, b)
    run.drive(block.subtract, [subtract])
    run.tick()
    assert (form_of(run.read(block.result), signed=True) == a + b) == holds
