"""After a mismatch: the first stage of a core whose output is not the golden model's."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from vpbtc.config import Core
from vpbtc.frame import Frame
from vpbtc.golden.difference import PLANE_NAMES
from vpbtc.golden.stages import Ints
from vpbtc_sim.checking.decoder_run import code_frames
from vpbtc_sim.checking.encoder_run import at_input
from vpbtc_sim.checking.expected_bytes import as_coded
from vpbtc_sim.checking.results import Run
from vpbtc_sim.checking.stage_outputs import ANY, SAMPLES, Watched, decoder_stages, encoder_stages, row_places
from vpbtc_sim.errors import SimulationError
from vpbtc_sim.runners import SIMULATORS
from vpbtc_sim.runners.camera_harness import in_harness
from vpbtc_sim.runners.probes import Record, run_probes
from vpbtc_sim.runners.waves import clock_text
from vpbtc_sim.stimulus.batches import Batch

_SHORT_CLOCKS = 30_000
"""Icarus reaches a mismatch up to this clock before Verilator has built its model."""
_MOST_ICARUS_CLOCKS = 300_000
"""Several minutes."""
_UNKNOWN = -2
"""An actual value that has an X or a Z."""


@dataclass(frozen=True)
class StageDifference:
    """The first block for which a stage's output differs, and the first such stage."""

    stage: str
    net: str
    """The path of the port in the waves."""
    clock: int
    frame: int
    plane: str | None
    block: tuple[int, int]
    """Column and row, counted in blocks."""
    sample: int | None
    """Its place in the block, if the port carries samples."""
    expected: int
    actual: int | None
    """None for X or Z."""

    def __str__(self) -> str:
        plane = f", plane {self.plane}" if self.plane else ""
        sample = "" if self.sample is None else f", sample {self.sample}"
        actual = "X or Z" if self.actual is None else f"{self.actual} ({self.actual:#x})"
        return (
            f"{self.stage}, at {clock_text(self.clock)}: {self.net} of frame {self.frame}{plane}, "
            f"block {self.block[0]},{self.block[1]}{sample}: expected {self.expected} ({self.expected:#x}), "
            f"actual {actual}"
        )


@dataclass(frozen=True)
class Finding:
    """The result of the search."""

    text: str
    difference: StageDifference | None = None


def find_first_stage(kind: str, batch: Batch, run: Run) -> Finding | None:
    """Repeat a run up to its first mismatch, and watch the stages. None if no frame differs."""
    first = next((number for number, result in enumerate(run.frames) if result.difference), None)
    if first is None or run.stimulus is None:
        return None
    last = run.frames[first].clock or run.capture.clocks
    simulator = _simulator(last)
    if simulator is None:
        return Finding(f"not sought: that needs Verilator, or Icarus and a mismatch before clock {_MOST_ICARUS_CLOCKS}")

    frames = batch.frames[: first + 1]
    watched = list(_stages(kind, batch, frames))
    design = in_harness(run.design) if kind == "encoder" and batch.core.input == "camera" else run.design
    try:
        records = run_probes(design, run.stimulus, [stage.probe for stage in watched], simulator, last)
    except SimulationError as error:  # Such as Verilog that only the first run's simulator takes. The verdict stands.
        return Finding(f"unknown: {error}")
    found = [(stage, record) for stage, record in zip(watched, records, strict=True) if record.clocks]
    if not found:
        return Finding("unknown: no block reached a stage that has its generated instance and port names")
    differences = [difference for pair in found for difference in _differences(batch.core, frames, *pair)]
    if not differences:
        names = ", ".join(stage.name for stage, _ in found)
        return Finding(f"none of those watched ({names}): the fault lies after them")
    if not batch.core.coding.capabilities.has_independent_rows:
        # A wrong block spoils the one above it in later stages, so only the first stage with a fault counts.
        differences = [entry for entry in differences if entry[1].stage == differences[0][1].stage]
    _, difference = min(differences, key=lambda entry: entry[0])  # Of equals, the first in the order of the data.
    return Finding(str(difference), difference)


def _simulator(clocks: int) -> str | None:
    order = ("icarus", "verilator") if clocks <= _SHORT_CLOCKS else ("verilator", "icarus")
    usable = (name for name in order if name != "icarus" or clocks <= _MOST_ICARUS_CLOCKS)
    return next((name for name in usable if SIMULATORS[name].absence() is None), None)


def _stages(kind: str, batch: Batch, frames: Sequence[Frame]) -> Iterator[Watched]:
    core = batch.core
    if kind != "decoder":
        yield from encoder_stages(core, [as_coded(at_input(core, frame), core) for frame in frames])
    if kind != "encoder":
        stream = batch.stream[: len(frames)] or code_frames(core, frames)
        yield from decoder_stages(core, [coded.expected for coded in stream])


def _differences(
    core: Core, frames: Sequence[Frame], stage: Watched, record: Record
) -> Iterator[tuple[int, StageDifference]]:
    """The first wrong value of each field, after the number of its block in the whole run."""
    for field, values in record.values.items():
        is_serial = field == SAMPLES
        per_beat = core.lanes if is_serial else 1
        actual = _samples(values, core) if is_serial else np.array([_UNKNOWN if x is None else x for x in values])
        expected = stage.expected[field].ravel()[: len(actual)]
        wrong = np.flatnonzero((actual[: len(expected)] != expected) & (expected != ANY))
        if not len(wrong):
            continue
        entry = int(wrong[0])
        number, sample = divmod(entry, per_beat * stage.probe.beats)
        frame, plane, block = _place(core, frames, number)
        difference = StageDifference(
            stage=stage.name,
            net=".".join([*record.path, f"{stage.probe.side}_{field}"]),
            clock=record.clocks[entry // per_beat],
            frame=frame,
            plane=PLANE_NAMES[core.sample_format.layout][plane],
            block=block,
            sample=sample if is_serial else None,
            expected=int(expected[entry]),
            actual=None if actual[entry] == _UNKNOWN else int(actual[entry]),
        )
        yield number, difference


def _samples(beats: Sequence[int | None], core: Core) -> Ints:
    """The samples of all beats, one after another."""
    depth, mask = core.plane_depth, (1 << core.plane_depth) - 1
    lanes = range(core.lanes)
    return np.array([_UNKNOWN if beat is None else (beat >> (depth * lane)) & mask for beat in beats for lane in lanes])


def _place(core: Core, frames: Sequence[Frame], number: int) -> tuple[int, int, tuple[int, int]]:
    """The frame, the plane, and the column and row of a block."""
    for place in row_places(core, frames):
        if number < place.blocks:
            return place.frame, place.plane, (number, place.row)
        number -= place.blocks
    raise AssertionError("there are fewer blocks than expected values")
