"""Payloads by field name, and their bits.

A nested field has a dotted name, and a payload without fields is called `data`. The fields `samples` and `data` are
[item, byte], so they may have any width. The others are [item], of up to 63 bits.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from amaranth.hdl import Shape
from amaranth.lib import data
from numpy.typing import ArrayLike, NDArray

Bits = NDArray[np.uint8]
"""[item, bit], lowest bit first. In a trace, a value above 1 is X or Z."""
Fields = dict[str, NDArray[Any]]

_BYTES = ("samples", "data")


def places(shape: Any, name: str = "", low: int = 0) -> Iterator[tuple[str, slice]]:
    """Each field's name, and where its bits lie."""
    try:
        layout = data.Layout.cast(shape)
    except TypeError:
        yield name or "data", slice(low, low + Shape.cast(shape).width)
        return
    for key, field in layout:
        yield from places(field.shape, f"{name}.{key}" if name else str(key), low + field.offset)


def field_bits(name: str, values: ArrayLike, width: int) -> Bits:
    numbers, piece = np.asarray(values, np.int64), 8 if name in _BYTES else width
    assert not (numbers >> piece).any(), f"{name} does not fit in {piece} bits"
    return (numbers[..., None] >> np.arange(piece) & 1).astype(np.uint8).reshape(-1, width)


def to_bits(shape: Any, fields: Mapping[str, ArrayLike]) -> Bits:
    where = dict(places(shape))
    assert set(fields) == set(where), f"the fields are {list(where)}, not {list(fields)}"
    return np.hstack([field_bits(name, fields[name], at.stop - at.start) for name, at in where.items()])


def from_bits(shape: Any, bits: Bits) -> Fields:
    fields: Fields = {}
    for name, at in places(shape):
        own = bits[:, at]
        unknown = np.flatnonzero((own > 1).any(axis=1))
        assert not len(unknown), f"{name} is X in beat {unknown[0]}"
        if name in _BYTES:
            fields[name] = np.packbits(own, axis=1, bitorder="little")
        else:
            assert own.shape[1] < 64, f"{name} is too wide for a number"
            fields[name] = own @ (1 << np.arange(own.shape[1]))
    return fields


def assert_same(
    actual: Mapping[str, ArrayLike], expected: Mapping[str, ArrayLike], given: Mapping[str, ArrayLike] | None = None
) -> None:
    """Name the first item that differs, and with `given`, the input that it came from."""
    assert set(actual) == set(expected), f"the fields are {list(actual)}, not {list(expected)}"
    for name in expected:
        got, wanted = np.asarray(actual[name]), np.asarray(expected[name])
        assert got.shape == wanted.shape, f"{name} has the shape {got.shape}, not {wanted.shape}"
        if len(wrong := np.nonzero(got != wanted)[0]):
            n = wrong[0]
            cause = "".join(f"; {key} = {np.asarray(value)[n].tolist()}" for key, value in (given or {}).items())
            raise AssertionError(f"{name} of item {n} is {got[n].tolist()}, not {wanted[n].tolist()}{cause}")
