"""Trains the tables. Integers only and no random choice, so the same pictures always give the same bytes."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from vpbtc.frame import Plane
from vpbtc.golden.stages import line_buffer
from vpbtc.tables import WORDS, Tables, default_tables
from vpbtc.training.codes import fit_codes
from vpbtc.training.histogram import bitmap_weights
from vpbtc.training.lbg import lbg
from vpbtc.training.painting import fit_painting, fit_weights
from vpbtc.training.path import short_path

__all__ = ["train"]


def train(planes: Iterable[Plane]) -> Tables:
    """The tables for these pictures, whatever their order."""
    planes = list(planes)
    # Each step replaces tables that no earlier step has used, so nothing of the shipped ones remains.
    tables = replace(default_tables(), words=tuple(short_path(lbg(bitmap_weights(planes), WORDS))))
    for fit in (fit_weights, fit_painting, fit_codes):
        tables = fit((blocks for plane in planes for blocks in line_buffer(plane)), tables)
    return tables
