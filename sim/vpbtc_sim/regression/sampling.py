"""Which bins a run hit, judged by what crossed its ports."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from vpbtc.format.framing import UNIT_BYTES
from vpbtc.format.samples import BLOCK_SIDE, divide_up
from vpbtc.golden.bits import CodedRow
from vpbtc.golden.difference import CodedFrame
from vpbtc.tables.classes import MEAN_SHIFT, RICE_ZEROS, SKIP
from vpbtc_sim.regression.cores import ADAPTIVE
from vpbtc_sim.regression.coverage import PACKER_BITS, Hits, bin_name, scope_of
from vpbtc_sim.regression.scenario import Outcome
from vpbtc_sim.regression.walsh import bins as walsh

_FULL_CLOCKS = 1024
"""No pipeline is this deep, so a wait this long with the output stalled is back-pressure through every buffer."""


class Hit(NamedTuple):
    """A bin, as `coverage.py` lists it."""

    group: str
    value: object


def sample(kind: str, mode: str, outcome: Outcome) -> Hits:
    """Nothing, unless the run matched the model.

    The fields of a frame come from the model, and count only if the frame's bytes are found on the byte port.
    """
    if outcome.failure:
        return Hits()
    scenario = outcome.scenario
    on_the_port = outcome.capture.data if kind == "encoder" else scenario.beats["s_axis_tdata"].tobytes()
    hits: list[Hit] = []
    for coded in scenario.coded:
        if coded.data in on_the_port:
            hits += frame_hits(kind, coded)
    hits += _pauses(outcome)
    hits += _input_ready(outcome)
    hits += [Hit("fault", flag) for flag in outcome.flags]
    if scenario.interrupted:
        hits.append(Hit("control", "reset while busy"))
    if np.any(scenario.beats.get("status_clear", False)):
        hits.append(Hit("control", "status_clear"))
    return Hits(bin_name(scope_of(kind, mode), hit.group, hit.value) for hit in hits)


def frame_hits(kind: str, coded: CodedFrame) -> Iterable[Hit]:
    """A mode whose fields have no bins hits only those of traffic and faults."""
    if coded.header.mode == "walsh":
        groups = walsh.groups_of(kind)
        return (Hit(group, value) for group, value in walsh.frame_hits(coded) if group in groups)
    sampler = _FRAME_SAMPLERS.get(coded.header.mode)
    return sampler(coded) if sampler else ()


def _sent_fields(row: CodedRow) -> Iterator[dict[str, int]]:
    """For each block that sends any bits, the value of each field that it sends."""
    for values, lengths in zip(row.values.tolist(), row.lengths.tolist(), strict=True):
        if any(lengths):
            yield {field.name: value for field, value, bits in zip(row.fields, values, lengths, strict=True) if bits}


def _indexed_frame(coded: CodedFrame) -> Iterator[Hit]:
    """For a mode whose blocks have a class or a gain, and unless that is 0, an index that matters."""
    mode = coded.header.mode
    (rows,) = coded.planes
    for row in rows:
        for block in _sent_fields(row):
            selector = "gain" if "gain" in block else "class"
            yield Hit(f"{mode} {selector}", block[selector])
            if block[selector]:
                yield Hit(f"{mode} index", block["index"])


def _adaptive_frame(coded: CodedFrame) -> Iterator[Hit]:
    header = coded.header
    (rows,) = coded.planes
    yield Hit(f"size modulo {BLOCK_SIDE}", f"{header.width % BLOCK_SIDE}x{header.height % BLOCK_SIDE}")
    yield Hit("slices", "several" if header.slices > 1 else "one")
    for number in range(header.slices):
        block_bits = np.concatenate([rows[row].lengths.sum(axis=1) for _, row in header.rows(number)])
        starts = block_bits.cumsum() - block_bits
        for start in starts[block_bits > 0]:
            yield Hit(f"code start modulo {PACKER_BITS}", start % PACKER_BITS)
        payload_bits = int(block_bits.sum())
        yield Hit("payload bits modulo 8", payload_bits % 8)
        yield Hit(f"payload bytes modulo {UNIT_BYTES}", divide_up(payload_bits, 8) % UNIT_BYTES)
    for row in rows:
        yield from _adaptive_row(row)


def _adaptive_row(row: CodedRow) -> Iterator[Hit]:
    blocks = list(_sent_fields(row))  # They end with the first skipped block.
    symbols = row.stages["symbol"].tolist()
    contexts = row.stages["context"].tolist()
    quality = blocks[0]["quality"]
    yield Hit("quality", quality)
    for number, (block, symbol, context) in enumerate(zip(blocks, symbols, contexts, strict=False)):
        yield Hit("symbol in context", f"{symbol} in {context}")
        if "index" in block:
            yield Hit("index", block["index"])
        if "mean" in block:
            unary = block["mean"] >> ADAPTIVE.coding.tables.rice[context][symbol]
            zeros = next((zeros for zeros in range(RICE_ZEROS) if (unary >> zeros) & 1), "escape")
            yield Hit("Rice code at mean shift", f"{zeros} at {MEAN_SHIFT[quality]}")
        if symbol == SKIP:
            ends = {len(symbols) - 1: "last block", 0: "first block"}
            yield Hit("skip from", ends.get(number, "middle"))


_FRAME_SAMPLERS: dict[str, Callable[[CodedFrame], Iterator[Hit]]] = {
    "adaptive": _adaptive_frame,
    "vpbtc": _indexed_frame,
    "tievq": _indexed_frame,
    "fixed": _indexed_frame,
}


def _pauses(outcome: Outcome) -> Iterator[Hit]:
    """Which beats of the run had a gap before them, or a stall on them."""
    offers = outcome.trace.offers
    stalled = np.isin(outcome.capture.beat_clocks - 1, offers.clock[~offers.taken])
    for group, paused in (("gap before", outcome.idle > 0), ("stall on", stalled)):
        places = {"first": paused[0], "middle": paused[1:-1].any(), "last": paused[-1], "no": not paused.any()}
        yield from (Hit(group, f"{place} beat") for place, is_hit in places.items() if is_hit)


def _input_ready(outcome: Outcome) -> Iterator[Hit]:
    """Whether the core ever made its source wait, and whether a stalled sink was the cause."""
    accepted = outcome.accepted
    offers = outcome.trace.offers
    waits = np.diff(accepted) - 1 - outcome.idle[1:]
    yield Hit("input ready", "low" if waits.any() else "never low")
    for start in accepted[:-1][waits >= _FULL_CLOCKS]:
        taken = offers.taken[(offers.clock > start) & (offers.clock <= start + _FULL_CLOCKS)]
        if len(taken) == _FULL_CLOCKS and not taken.any():
            yield Hit("input ready", "low with buffers full")
