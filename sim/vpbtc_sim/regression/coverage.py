"""The bins, and the counting of hits."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from itertools import product

from vpbtc.tables.classes import CONTEXTS, RICE_ZEROS, SYMBOLS
from vpbtc_sim.regression.cores import KINDS

Hits = Counter[str]
"""By the name of a bin: `core / group / value`. Those of several runs merge by addition."""

_STREAM: dict[str, Iterable[object]] = {
    "symbol in context": [f"{symbol} in {context}" for symbol, context in product(range(SYMBOLS), range(CONTEXTS))],
    "quality": range(16),
    "index": range(256),
    "Rice code at mean shift": [f"{rest} at {n}" for rest, n in product([*range(RICE_ZEROS), "escape"], range(4))],
    "skip from": ("first block", "middle", "last block"),
    "code start modulo 32": range(32),
    "payload bits modulo 8": range(8),
    "payload bytes modulo 16": range(16),
    "size modulo 4": [f"{width}x{height}" for width, height in product(range(4), repeat=2)],
    "slices": ("one", "several"),
    "vpbtc class": range(2),
    "vpbtc index": range(32),
    "tievq class": range(2),
    "tievq index": range(256),
    "fixed gain": range(8),
    "fixed index": range(256),
    "gap before": ("first beat", "middle beat", "last beat", "no beat"),
    "stall on": ("first beat", "middle beat", "last beat", "no beat"),
    "input ready": ("low", "low with buffers full", "never low"),
    "control": ("reset while busy", "status_clear"),
}
_FAULTS = {
    "encoder": ("short_line", "long_line", "early_start", "missing_start", "bad_setting"),
    "decoder": (
        *("damaged_slice", "missing_slice", "padded_slice", "aborted_frame"),
        *("bad_header", "stray_bytes", "unsupported"),
    ),
}


def bin_name(kind: str, group: str, value: object) -> str:
    return f"{kind} / {group} / {value}"


BINS = [
    bin_name(kind, group, value)
    for kind in KINDS
    for group, values in (_STREAM | {"fault": _FAULTS[kind]}).items()
    for value in values
]

EXCLUDED: dict[str, str] = {}
"""Bins that no input can hit, each with the reason."""


def problems(hits: Mapping[str, int]) -> Iterator[str]:
    """Holes, exclusions that are wrong, and hits that have no bin."""
    for name in BINS:
        if name in EXCLUDED and hits.get(name):
            yield f"excluded, but hit: {name}"
        elif name not in EXCLUDED and not hits.get(name):
            yield f"hole: {name}"
    yield from (f"no such bin: {name}" for name in sorted(hits.keys() - set(BINS)))


def report(hits: Mapping[str, int]) -> str:
    """A line for each group, and the total."""
    groups: dict[str, list[str]] = {}
    for name in BINS:
        groups.setdefault(name.rpartition(" / ")[0], []).append(name)
    lines = [f"{'':<36}{'bins':>6}{'hit':>6}{'excluded':>10}{'fewest hits':>13}"]
    for group, names in (groups | {"total": BINS}).items():
        counts = [hits.get(name, 0) for name in names if name not in EXCLUDED]
        hit, excluded = sum(map(bool, counts)), len(names) - len(counts)
        lines.append(f"{group:<36}{len(names):>6}{hit:>6}{excluded:>10}{min(counts):>13}")
    return "\n".join(lines)
