"""Which bins a run hit, by what crossed its ports."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from vpbtc.golden.bits import CodedRow
from vpbtc.golden.difference import CodedFrame
from vpbtc.tables.classes import MEAN_SHIFT, RICE_ZEROS, SKIP
from vpbtc_sim.regression.cores import ADAPTIVE
from vpbtc_sim.regression.coverage import Hits, bin_name
from vpbtc_sim.regression.scenario import Outcome

Samples = Iterator[tuple[str, object]]

# No pipeline is this deep, so a wait this long with the output stalled is back-pressure through every buffer.
_FULL_CLOCKS = 1024


def sample(kind: str, outcome: Outcome) -> Hits:
    """Nothing, unless the run matched the model. The model names the fields of bytes that are found on the ports."""
    if outcome.failure:
        return Hits()
    scenario = outcome.scenario
    crossed = outcome.capture.data if kind == "encoder" else scenario.beats["s_axis_tdata"].tobytes()
    samples = [item for coded in scenario.coded if coded.data in crossed for item in _frame(coded)]
    samples += _traffic(outcome)
    samples += [("fault", flag) for flag in outcome.flags]
    if scenario.reset_after:
        samples.append(("control", "reset while busy"))
    if np.any(scenario.beats.get("status_clear", False)):
        samples.append(("control", "status_clear"))
    return Hits(bin_name(kind, *item) for item in samples)


def _sent(row: CodedRow) -> Iterator[dict[str, int]]:
    """The fields of each block that sends any."""
    for values, lengths in zip(row.values.tolist(), row.lengths.tolist(), strict=True):
        if any(lengths):
            yield {field.name: value for field, value, bits in zip(row.fields, values, lengths, strict=True) if bits}


def _frame(coded: CodedFrame) -> Samples:
    header, (rows,) = coded.header, coded.planes
    if header.mode != "adaptive":
        for block in (block for row in rows for block in _sent(row)):
            first = "gain" if "gain" in block else "class"
            yield f"{header.mode} {first}", block[first]
            if block[first]:
                yield f"{header.mode} index", block["index"]
        return
    yield "size modulo 4", f"{header.width % 4}x{header.height % 4}"
    yield "slices", "several" if header.slices > 1 else "one"
    for number in range(header.slices):
        lengths = np.concatenate([rows[row].lengths.sum(axis=1) for _, row in header.rows(number)])
        yield from (("code start modulo 32", start) for start in ((lengths.cumsum() - lengths)[lengths > 0] % 32))
        yield "payload bits modulo 8", lengths.sum() % 8
        yield "payload bytes modulo 16", -(-lengths.sum() // 8) % 16
    for row in rows:
        yield from _adaptive_row(row)


def _adaptive_row(row: CodedRow) -> Samples:
    blocks, symbols, contexts = list(_sent(row)), row.stages["symbol"].tolist(), row.stages["context"].tolist()
    quality = blocks[0]["quality"]
    yield "quality", quality
    for place, (block, symbol, context) in enumerate(zip(blocks, symbols, contexts, strict=False)):
        yield "symbol in context", f"{symbol} in {context}"
        if "index" in block:
            yield "index", block["index"]
        if "mean" in block:
            code = block["mean"] >> ADAPTIVE.coding.tables.rice[context][symbol]
            rest = next((zeros for zeros in range(RICE_ZEROS) if code >> zeros & 1), "escape")
            yield "Rice code at mean shift", f"{rest} at {MEAN_SHIFT[quality]}"
        if symbol == SKIP:
            yield "skip from", "first block" if not place else "last block" if place == len(symbols) - 1 else "middle"


def _traffic(outcome: Outcome) -> Samples:
    """First and last are those of the run."""
    accepted, taken, offers = outcome.accepted, outcome.capture.beat_clocks, outcome.trace.offers
    stalled = np.isin(taken - 1, offers[offers[:, 1] == 0, 0])
    for group, paused in (("gap before", outcome.idle > 0), ("stall on", stalled)):
        places = {"first": paused[0], "middle": paused[1:-1].any(), "last": paused[-1], "no": not paused.any()}
        yield from ((group, f"{place} beat") for place, hit in places.items() if hit)
    waits = np.diff(accepted) - 1 - outcome.idle[1:]
    yield "input ready", "low" if waits.any() else "never low"
    for beat in np.flatnonzero(waits >= _FULL_CLOCKS):
        during = offers[(offers[:, 0] > accepted[beat]) & (offers[:, 0] <= accepted[beat] + _FULL_CLOCKS)]
        if len(during) == _FULL_CLOCKS and not during[:, 1].any():
            yield "input ready", "low with buffers full"
