"""Trains the binary codebook. Integers only and no random choice, so the same pictures always give the same bytes."""

from __future__ import annotations

from collections.abc import Iterable

from vpbtc.frame import Plane
from vpbtc.tables import WORDS, Tables
from vpbtc.training.histogram import bitmap_weights
from vpbtc.training.lbg import lbg
from vpbtc.training.path import short_path

__all__ = ["train"]


def train(planes: Iterable[Plane]) -> Tables:
    """The codebook for these pictures, whatever their order."""
    return Tables(tuple(short_path(lbg(bitmap_weights(planes), WORDS))))
