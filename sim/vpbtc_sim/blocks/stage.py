"""Free-running blocks: a pulse of `valid`, then serial and held fields for one block time."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vpbtc_sim.blocks.fields import Fields, field_bits, from_bits, places
from vpbtc_sim.blocks.shell import Ports, high, play


def run_stage(
    stage: Any, inputs: Mapping[str, ArrayLike], rng: np.random.Generator, gaps: float = 0.3, simulator: str = "icarus"
) -> Fields:
    """The outputs for each block, which must come exactly `stage.latency` clocks after it.

    A serial field is [block, beats or bytes]. `gaps` is the share of blocks that follow an idle time.
    """
    script = stage_script(stage, stage.clocks, stage.serial, inputs, rng, gaps)
    trace = play(stage, script, simulator=simulator)
    given, returned = (np.flatnonzero(high(trace, port)) for port in ("i__valid", "o__valid"))
    assert len(returned) == len(given), f"{len(returned)} blocks came out for {len(given)}"
    delays = np.unique(returned - given).tolist()
    assert delays == [stage.latency], f"blocks took {delays} clocks, not {stage.latency}"
    return stage_outputs(stage, stage.clocks, stage.serial, trace)


def stage_script(
    block: Any,
    clocks: int,
    serial: Collection[str],
    inputs: Mapping[str, ArrayLike],
    rng: np.random.Generator,
    gaps: float,
) -> Ports:
    """One clock of reset, the blocks with noise between them, and time for the last to come out."""
    where = dict(places(block.i.p.shape()))
    assert set(inputs) == set(where), f"the fields are {list(where)}, not {list(inputs)}"
    count = len(np.asarray(next(iter(inputs.values()))))
    idle = rng.integers(1, 2 * clocks + 2, count) * (rng.random(count) < gaps)
    starts = 1 + np.cumsum(idle) + clocks * np.arange(count)
    length = starts[-1] + 2 * clocks + block.latency + 4
    rst, valid = np.zeros((2, length, 1), np.uint8)
    rst[0] = valid[starts] = 1
    payload = rng.integers(0, 2, (length, max(at.stop for at in where.values())), np.uint8)
    windows = (starts[:, None] + np.arange(clocks)).ravel()
    for name, at in where.items():
        bits = field_bits(name, inputs[name], at.stop - at.start)
        payload[windows, at] = bits if name in serial else bits.repeat(clocks, axis=0)
    return {"rst": rst, "i__valid": valid, "i__payload": payload}


def stage_outputs(block: Any, clocks: int, serial: Collection[str], trace: Ports) -> Fields:
    """The fields of each block that `o` announces. Those that are not serial must stay for the block time."""
    starts = np.flatnonzero(high(trace, "o__valid"))
    assert len(starts), "no block came out"
    assert (np.diff(starts) >= clocks).all(), "two blocks overlap"
    beats = from_bits(block.o.p.shape(), trace["o__payload"][(starts[:, None] + np.arange(clocks)).ravel()])
    outputs = {}
    for name, values in beats.items():
        if name in serial:
            outputs[name] = values.reshape(len(starts), -1)
        else:
            outputs[name] = values[::clocks]
            moved = np.nonzero(values != outputs[name].repeat(clocks, axis=0))[0]
            assert not len(moved), f"{name} of block {moved[0] // clocks} changes on its clock {moved[0] % clocks}"
    return outputs
