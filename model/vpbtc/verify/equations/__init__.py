"""The modes' equations in floating point. They share the tables with the golden model, and none of its arithmetic.

A mode is one function, which passes the result of each stage through an `Audit`. On its own it is a floating-point
codec. Given the golden model's values, it checks each stage and goes on from the golden value, so that every bound
covers one rounding only.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from vpbtc.config import Coding
from vpbtc.frame import Frame, Plane
from vpbtc.golden.bits import CodedRow
from vpbtc.golden.difference import PLANE_NAMES, CodedFrame
from vpbtc.tables.classes import SKIP
from vpbtc.verify.equations import adaptive, ambtc, fixed, tievq, vpbtc
from vpbtc.verify.equations.audit import Audit, Control, GoldenAudit, Reals
from vpbtc.verify.mismatch import compare_plane

EQUATIONS: dict[str, Callable[[Reals, Coding, Audit], Reals]] = {
    "ambtc": ambtc.code_row,
    "vpbtc": vpbtc.code_row,
    "tievq": tievq.code_row,
    "fixed": fixed.code_row,
    "adaptive": adaptive.code_row,
}
"""By mode, from a row of blocks to the row that a decoder shows. Both are [block, 16]."""


def code_plane(plane: Plane, coding: Coding, rows: Sequence[CodedRow] = ()) -> Reals:
    """The plane after coding and decoding in floating point. The rate control's choices are taken from `rows`."""
    audits = (Audit(_control(rows[n], coding) if rows else None) for n in itertools.count())
    return _join([EQUATIONS[coding.mode](blocks, coding, next(audits)) for blocks in _cut(plane)], plane)


def check(source: Frame, coding: Coding, coded: CodedFrame, decoded: Frame) -> None:
    """Raise `Disagreement` at the first stage, field or decoded sample of the golden model that is out of bounds."""
    for plane, (samples, name) in enumerate(zip(source.planes, PLANE_NAMES[source.chroma], strict=True)):
        rows, bound = [], 0.0
        for number, (blocks, row) in enumerate(zip(_cut(samples), coded.planes[plane], strict=True)):
            audit = GoldenAudit(row, name, number, _control(row, coding))
            rows.append(EQUATIONS[coding.mode](blocks, coding, audit))
            bound = max(bound, audit.sample_bound)
        compare_plane("equations", "decoded", decoded, plane, _join(rows, samples), bound)


def _control(row: CodedRow, coding: Coding) -> Control | None:
    return (int(row.stages["effort"][0]), int((row.stages["symbol"] != SKIP).sum())) if coding.budget else None


def _cut(plane: Plane) -> Iterator[Reals]:
    height, width = plane.shape
    down, across = np.divmod(np.arange(16), 4)
    columns = np.minimum(np.arange(0, width, 4)[:, None] + across, width - 1)
    for top in range(0, height, 4):
        yield plane[np.minimum(top + down, height - 1), columns].astype(np.float64)


def _join(rows: list[Reals], like: Plane) -> Reals:
    y, x = np.ogrid[: like.shape[0], : like.shape[1]]
    joined: Reals = np.stack(rows)[y // 4, x // 4, y % 4 * 4 + x % 4]
    return joined
