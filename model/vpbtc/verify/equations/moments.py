"""Absolute-moment block truncation coding: equations 1 to 3 of Karam, Hameed and Hamdan."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vpbtc.verify.equations.audit import HALF, Audit, Flags, Reals

_PLACES = 2.0 ** np.arange(16)


def as_word(bitmap: NDArray[Any]) -> Reals:
    """The number that stands for 16 zeros and ones in a stream."""
    word: Reals = bitmap @ _PLACES
    return word


def as_bitmap(word: ArrayLike) -> Flags:
    """The inverse of `as_word`."""
    bitmap: Flags = np.floor(np.asarray(word)[..., None] / _PLACES) % 2 == 1
    return bitmap


def levels(blocks: Reals, bitmap: Flags) -> tuple[Reals, Reals]:
    """L and H. The papers leave L open where no sample lies below the mean; it is H."""
    high = blocks.mean(axis=1, where=bitmap)
    return blocks.mean(axis=1, where=~bitmap | bitmap.all(axis=1, keepdims=True)), high


def truncate(blocks: Reals, audit: Audit) -> tuple[Reals, Flags, Reals, Reals]:
    """M, the bitmap, L and H."""
    mean = audit.stage("sum", blocks.sum(axis=1)) / 16
    bitmap = blocks >= mean[:, None]
    audit.stage("bitmap", as_word(bitmap))
    low, high = levels(blocks, bitmap)
    return mean, bitmap, audit.stage("low", low, HALF), audit.stage("high", high, HALF)
