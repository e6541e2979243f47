"""The bins of the functional coverage, and the report on their hits."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from itertools import product

from vpbtc.format.framing import UNIT_BYTES
from vpbtc.format.modes import MAX_QUALITY
from vpbtc.format.samples import BLOCK_SIDE
from vpbtc.tables.classes import CONTEXTS, FIXED_GAINS, MEAN_SHIFT, RICE_ZEROS, SYMBOLS
from vpbtc.tables.patterns import PATTERNS
from vpbtc_sim.regression.cores import KINDS
from vpbtc_sim.regression.walsh import bins as walsh

Hits = Counter[str]
"""By the name of a bin: `core / group / value`. Those of several runs merge by addition."""

PACKER_BITS = 32
"""The width of the word in which the regression's encoder gathers block codes."""
_INDICES = range(256)
"""Of the codebook: 128 words and their inverses."""
_RICE_CODES = [*range(RICE_ZEROS), "escape"]

_GROUPS: dict[str, Iterable[object]] = {
    # The fields and the framing of `adaptive`.
    "symbol in context": [f"{symbol} in {context}" for symbol, context in product(range(SYMBOLS), range(CONTEXTS))],
    "quality": range(MAX_QUALITY + 1),
    "index": _INDICES,
    "Rice code at mean shift": [f"{code} at {shift}" for code, shift in product(_RICE_CODES, sorted(set(MEAN_SHIFT)))],
    "skip from": ("first block", "middle", "last block"),
    f"code start modulo {PACKER_BITS}": range(PACKER_BITS),
    "payload bits modulo 8": range(8),
    f"payload bytes modulo {UNIT_BYTES}": range(UNIT_BYTES),
    f"size modulo {BLOCK_SIDE}": [f"{width}x{height}" for width, height in product(range(BLOCK_SIDE), repeat=2)],
    "slices": ("one", "several"),
    # The fields of the other modes.
    "vpbtc class": range(2),
    "vpbtc index": range(len(PATTERNS)),
    "tievq class": range(2),
    "tievq index": _INDICES,
    "fixed gain": range(len(FIXED_GAINS)),
    "fixed index": _INDICES,
}
"""The bins of the frames of every mode but `walsh`: the values of each group."""
_PORT_GROUPS: dict[str, Iterable[object]] = {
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


def bin_name(scope: str, group: str, value: object) -> str:
    return f"{scope} / {group} / {value}"


def scope_of(kind: str, mode: str) -> str:
    """The first part of a bin's name. The cores of `walsh` share bins, and so do all others."""
    return f"{mode} {kind}" if mode == "walsh" else kind


def _frame_groups(kind: str, mode: str) -> dict[str, Iterable[object]]:
    return walsh.groups_of(kind) if mode == "walsh" else _GROUPS


BINS = [
    bin_name(scope_of(kind, mode), group, value)
    for mode, kind in product(("adaptive", "walsh"), KINDS)
    for group, values in (_frame_groups(kind, mode) | _PORT_GROUPS | {"fault": _FAULTS[kind]}).items()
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
    lines = [f"{'':<48}{'bins':>6}{'hit':>6}{'excluded':>10}{'fewest hits':>13}"]
    for group, names in (groups | {"total": BINS}).items():
        counts = [hits.get(name, 0) for name in names if name not in EXCLUDED]
        hit = len(counts) - counts.count(0)
        excluded = len(names) - len(counts)
        lines.append(f"{group:<48}{len(names):>6}{hit:>6}{excluded:>10}{min(counts):>13}")
    return "\n".join(lines)
