"""The tables that the golden model, the software codec and the RTL share."""

from __future__ import annotations

import json
import os
import struct
import zlib
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from vpbtc.errors import VpbtcError

WORDS = 128
"""Stored codebook words. With their complements they act as 256."""
MAX_FILE_BYTES = 1 << 20
_FORMAT = "vpbtc-tables"
_VERSION = 1


@dataclass(frozen=True, repr=False)
class Tables:
    """A trained codebook. Bit `4 * row + column` of a word belongs to that pixel of the block."""

    words: tuple[int, ...]

    def __post_init__(self) -> None:
        if len(self.words) != WORDS or not all(type(word) is int and 0 < word < 0xFFFF for word in self.words):
            raise VpbtcError(f"a codebook needs {WORDS} words, each a whole number from 1 to 65534")

    def __repr__(self) -> str:
        return f"Tables({self.identity:08x})"

    @property
    def identity(self) -> int:
        """The number by which a frame header names these tables."""
        return zlib.crc32(struct.pack(f"<{WORDS}H", *self.words))

    def to_json(self) -> str:
        """The text of a codebook file."""
        content = {"format": _FORMAT, "version": _VERSION, "words": self.words}
        return "{\n" + ",\n".join(f' "{key}": {json.dumps(value)}' for key, value in content.items()) + "\n}\n"


def load_tables(path: str | os.PathLike[str]) -> Tables:
    """Read a codebook file."""
    try:
        with open(path, "rb") as file:
            text = file.read(MAX_FILE_BYTES + 1)
        if len(text) > MAX_FILE_BYTES:
            raise VpbtcError(f"larger than the {MAX_FILE_BYTES} bytes that a codebook file may have")
        content = json.loads(text)
        if content["format"] != _FORMAT:
            raise KeyError("format")
        if content["version"] != _VERSION:
            raise VpbtcError(f"codebook version {content['version']!r} is unknown: upgrade vpbtc")
        return Tables(tuple(content["words"]))
    except OSError as error:
        raise VpbtcError(f"{path}: {error.strerror}") from None
    except VpbtcError as error:
        raise VpbtcError(f"{path}: {error}") from None
    except (ValueError, KeyError, TypeError, RecursionError):
        raise VpbtcError(f"{path}: not a vpbtc codebook file") from None


@cache
def default_tables() -> Tables:
    """The tables that ship with the project."""
    return load_tables(Path(__file__).with_name("default.json"))
