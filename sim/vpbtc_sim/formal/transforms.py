"""The reversible transforms of `walsh` at every depth: no word overflows, and each inverse gives the input back.

A SAT solver cannot finish a chain of 18 adders of over 20 bits. So the blocks run on `Form`s, from port to port, and so
do the golden model's functions, on integers of no fixed width. One block or pixel passes, and all data before and after
it is unknown.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from vpbtc.format.samples import BLOCK_SAMPLES, BLOCK_SIDE, DEFAULT_DEPTH, DEPTHS, MAX_DEPTH, RGB
from vpbtc.golden.walsh import transform as golden
from vpbtc.tables import walsh
from vpbtc_rtl.decoder.walsh.inverse_transform import InverseTransform
from vpbtc_rtl.encoder.walsh.beats import in_fours, lane_names
from vpbtc_rtl.encoder.walsh.transform import TRANSFORM_ORDER, Transform
from vpbtc_rtl.stages.ycocg import FromYcocg, ToYcocg
from vpbtc_sim.formal.forms import Form
from vpbtc_sim.formal.proof import Fault, Verdict
from vpbtc_sim.formal.symbolic import Symbolic, Wires, form_of, wires_of

Rules = Iterator[tuple[str, bool]]
"""The name of each rule, and whether it holds."""

_PLANE_DEPTHS = range(DEFAULT_DEPTH, MAX_DEPTH + 2)
"""Co and Cg have a bit more than the samples."""


@dataclass(frozen=True)
class SymbolicProof:
    """What to prove about `block` at each of `depths`."""

    block: type
    rules: Callable[[type, int], Rules]
    depths: Sequence[int]
    fault: Fault

    def check(self, kind: str) -> Verdict:
        """Run one of `SYMBOLIC_CHECKS`. The inputs are free, so there is no assumption for a cover to test."""
        if kind == "fault":
            rule = self.fault.rule
            is_caught = rule in self._broken(self.fault.planted(self.block), self.depths[-1])
            return Verdict(is_caught, f"breaks {rule}" if is_caught else f"NOT caught by {rule}")
        for depth in self.depths:
            if broken := self._broken(self.block, depth):
                return Verdict(False, f"FAILED {broken} at {depth} bits")
        return Verdict(True, f"symbolic, {self.depths[0]} to {self.depths[-1]} bits")

    def _broken(self, block: type, depth: int) -> list[str]:
        return [name for name, holds in self.rules(block, depth) if not holds]


def _forward(block: type, bits: int) -> Rules:
    for fraction, lanes in product((0, walsh.FRACTION_BITS), TRANSFORM_ORDER):
        samples = _unknowns(BLOCK_SAMPLES, 0, (1 << bits) - 1)
        weights = _run_forward(block(bits, fraction, lanes), samples)
        scaled = [sample << fraction for sample in samples]
        is_exact = weights == _of_golden(golden.transform, scaled)
        yield "no_overflow", is_exact
        yield "inverts", is_exact and _run_inverse(InverseTransform(bits), weights, fraction) == scaled

        # Under a rate control, one block does both. Its weights are the same ones, always in quarters.
        switching = block(bits, walsh.FRACTION_BITS, lanes, switches=True)
        quarters = [weight << (walsh.FRACTION_BITS - fraction) for weight in _of_golden(golden.transform, scaled)]
        yield "no_overflow", _run_forward(switching, samples, is_exact=int(fraction == 0)) == quarters


def _inverse(block: type, bits: int) -> Rules:
    """For every weight that a stream can have, which is more than an encoder sends."""
    for fraction in (0, walsh.FRACTION_BITS):
        limit = 1 << (bits + walsh.WEIGHT_EXTRA_BITS - walsh.FRACTION_BITS + fraction - 1)
        mean = Form.unknown(0, (1 << (bits + walsh.MEAN_EXTRA_BITS + fraction)) - 1)
        weights = [mean, *_unknowns(BLOCK_SAMPLES - 1, -limit, limit - 1)]
        expected = _of_golden(golden.inverse_transform, weights)
        yield "no_overflow", _run_inverse(block(bits), weights, fraction) == expected


def _colour(block: type, depth: int) -> Rules:
    red, green, blue = _unknowns(len(RGB.planes), 0, (1 << depth) - 1)
    planes = _run_colour(block(1, depth, 1), [green, blue, red])
    is_exact = planes == list(golden.to_ycocg(red, green, blue, depth))
    yield "no_overflow", is_exact
    yield "inverts", is_exact and _run_colour(FromYcocg(1, depth, 1), planes) == [green, blue, red]


def _unknowns(count: int, low: int, high: int) -> list[Any]:
    return [Form.unknown(low, high) for _ in range(count)]


def _of_golden(function: Callable[[Any], Any], block: Sequence[Form]) -> list[Form]:
    return list(function(np.array([block], object))[0])


def _run_forward(block: Any, samples: Sequence[Form], **switches: int) -> list[Any]:
    """The weights at the ports of a `Transform`, in the golden model's order. `switches` sets further inputs."""

    def drive(run: Symbolic, beat: int) -> None:
        for lane, name in enumerate(lane_names("sample", block.lanes)):
            run.drive(block.i.p[name], samples[block.lanes * beat + lane])
        for name, value in switches.items():
            run.drive(block.i.p[name], value)

    weights: list[Form | None] = [None] * BLOCK_SAMPLES
    places = (
        (run, ports) for run in _output_beats(block, drive) for ports in in_fours(lane_names("weight", block.lanes))
    )
    for group, (run, ports) in zip(TRANSFORM_ORDER[block.lanes], places, strict=True):
        numbers = walsh.GROUPS[group]
        for number, name in zip(numbers, ports[-len(numbers) :], strict=True):
            weights[number] = form_of(run.read(block.o.p[name]), signed=True)
        if group == 0:
            weights[walsh.MEAN] = form_of(run.read(block.o.p.mean))
    return weights


def _run_inverse(block: Any, weights: Sequence[Form], fraction: int) -> list[Form | None]:
    """The samples at the ports of an `InverseTransform`, with `fraction` fractional bits as the weights have."""
    zeros = walsh.FRACTION_BITS - fraction  # Its ports are in quarters, even for a lossless block.

    def drive(run: Symbolic, column: int) -> None:
        first, *others = (weight << zeros for weight in weights[column::BLOCK_SIDE])
        run.drive(block.i.p.is_exact, int(fraction == 0))
        run.drive(block.i.p.first, first)
        run.drive(block.i.p.others, _side_by_side(others, len(block.i.p.others)))

    lines = (run.read(block.o.p["values"]) for run in _output_beats(block, drive))
    samples = [sample for line in lines for sample in _split(line, BLOCK_SIDE, signed=True)]
    return [None if sample is None else sample >> zeros for sample in samples]


def _run_colour(block: Any, pixel: Sequence[Form]) -> list[Any]:
    run = Symbolic(block)
    run.drive(block.i.p.samples, _side_by_side(pixel, len(block.i.p.samples)))
    for _ in range(block.latency):
        run.drive(block.o.ready, 1)
        run.tick()
    return _split(run.read(block.o.p.samples), len(pixel), signed=False)


def _output_beats(stage: Any, drive: Callable[[Symbolic, int], None]) -> Iterator[Symbolic]:
    """Send one block through a `Stage`, beat by beat. Yields the run on each clock that has a beat of its output."""
    run = Symbolic(stage)
    for clock in range(stage.latency + stage.clocks):
        run.drive(stage.i.valid, int(clock == 0))
        if clock < stage.clocks:
            drive(run, clock)
        if clock >= stage.latency:
            yield run
        run.tick()


def _side_by_side(values: Sequence[Form], width: int) -> Wires:
    return [wire for value in values for wire in wires_of(value, width // len(values))]


def _split(wires: Wires, count: int, *, signed: bool) -> list[Form | None]:
    width = len(wires) // count
    return [form_of(wires[start : start + width], signed=signed) for start in range(0, len(wires), width)]


SYMBOLIC_CHECKS = ("proof", "fault")
SYMBOLIC_PROOFS = {
    "transform": SymbolicProof(
        Transform, _forward, _PLANE_DEPTHS, Fault("    width = len(c)\n", "    width = len(c) - 1\n", "no_overflow")
    ),
    "inverse_transform": SymbolicProof(
        InverseTransform, _inverse, _PLANE_DEPTHS, Fault("LINE_GROWTH = 2, 3", "LINE_GROWTH = 2, 2", "no_overflow")
    ),
    "ycocg": SymbolicProof(ToYcocg, _colour, DEPTHS, Fault("(red + blue)[1:]", "(red + blue)[1:-1]", "no_overflow")),
}
