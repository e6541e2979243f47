"""The frame header and the constants of the framing, as `docs/format.md` specifies them."""

from __future__ import annotations

import struct
import zlib
from dataclasses import dataclass

from vpbtc.config import BETA_BITS, CHROMAS, MATRICES, MAX_SIDE, MODES, Coding
from vpbtc.errors import StreamError, VpbtcError
from vpbtc.frame import Frame, plane_shapes
from vpbtc.tables import Tables, default_tables

VERSION = 1
UNIT = 16
"""Headers, slices and records are whole units of this many bytes, so a core never sends a partial beat."""
HEADER_BYTES = 32
COUNTER_OFFSET = 24
"""Where the frame counter lies. All bytes before it are the same in every frame of one configuration."""
FRAME_MAGIC = b"\x89VPB"
RECORD_MAGIC = b"\x89VPR"
SLICE_MARKER = b"\xc5\xb7"
SLICE_HEAD_BYTES = 4
SLICE_TAIL_BYTES = 5
STATUSES = ("good", "padded", "aborted")
"""A slice's status, by the value of its status byte."""

HEADER_FIELDS = (
    *(("magic", 4), ("version", 1), ("mode", 1), ("width", 2), ("height", 2), ("depth", 1), ("colour", 1)),
    *(("level bits", 1), ("quality", 1), ("slice lines", 2), ("beta", 2), ("budget", 2), ("tables", 4)),
    *(("counter", 4), ("CRC", 4)),
)
"""Name and bytes of each field."""

_LAYOUT = struct.Struct("<4sBBHHBBBBHHHII")
_MODE_NAMES = {mode.number: name for name, mode in MODES.items()}


@dataclass(frozen=True, kw_only=True)
class Header:
    """What a frame says about itself. A setting that the mode does not read is 0."""

    mode: str
    width: int
    height: int
    level_bits: int
    slice_lines: int
    beta: int
    tables: int
    counter: int
    quality: int = 0
    budget: int = 0
    chroma: str = "grey"
    matrix: str = "bt601"
    full_range: bool = True

    @classmethod
    def of(cls, coding: Coding, width: int, height: int, counter: int, like: Frame | None = None) -> Header:
        """The header for a picture with the colour of `like`, which is already in the layout that is coded."""
        return cls(
            mode=coding.mode,
            width=width,
            height=height,
            level_bits=coding.level_bits if coding.uses("level_bits") else 0,
            slice_lines=coding.slice_lines,
            beta=coding.beta_fixed if coding.uses("beta") else 0,
            tables=coding.tables.identity if coding.uses("tables") else 0,
            counter=counter % 2**32,
            quality=coding.row_quality if coding.uses("quality") and not coding.budget else 0,
            budget=coding.budget,
            chroma=like.chroma if like else coding.chroma_for("grey"),
            matrix=like.matrix if like else cls.matrix,
            full_range=like.full_range if like else cls.full_range,
        )

    @property
    def slices(self) -> int:
        return -(-self.height // self.slice_lines)

    @property
    def shapes(self) -> list[tuple[int, int]]:
        """Lines and columns of each plane."""
        return plane_shapes(self.width, self.height, self.chroma)

    def rows(self, number: int) -> list[tuple[int, int]]:
        """The rows of blocks in a slice, in stream order, each as its plane and its number in that plane."""
        stripes, rows = -(-self.height // 4), []
        for stripe in range(number * self.slice_lines // 4, min((number + 1) * self.slice_lines // 4, stripes)):
            rows.append((0, stripe))
            if self.chroma in ("422", "444"):
                rows += [(1, stripe), (2, stripe)]
            elif self.chroma == "420" and (stripe % 2 or stripe == stripes - 1):
                rows += [(1, stripe // 2), (2, stripe // 2)]
        return rows

    def pack(self) -> bytes:
        colour = CHROMAS.index(self.chroma) | MATRICES.index(self.matrix) << 2 | (not self.full_range) << 5
        picture = (self.width, self.height, 8, colour)
        settings = (self.level_bits, self.quality, self.slice_lines, self.beta, self.budget, self.tables)
        body = _LAYOUT.pack(FRAME_MAGIC, VERSION, MODES[self.mode].number, *picture, *settings, self.counter)
        return body + struct.pack("<I", zlib.crc32(body))

    @classmethod
    def unpack(cls, data: bytes, *, offset: int, frame: int) -> Header:
        """Parse and check the header that `data` starts with. `offset` and `frame` only place an error."""

        def require(condition: bool, cause: str) -> None:
            if not condition:
                raise StreamError(cause, offset=offset, frame=frame)

        require(FRAME_MAGIC.startswith(data[:4]), "no frame header here: not a .vpb stream, or a damaged one")
        require(len(data) >= HEADER_BYTES, "the stream ends before the end of a frame header")
        body = data[: _LAYOUT.size]
        _, version, mode, width, height, depth, colour, bits, quality, lines, beta, budget, tables, counter = (
            _LAYOUT.unpack(body)
        )
        require(data[_LAYOUT.size : HEADER_BYTES] == struct.pack("<I", zlib.crc32(body)), "the frame header is damaged")
        require(version == VERSION, f"format version {version} is unknown: upgrade vpbtc")
        require(mode in _MODE_NAMES, f"mode {mode} is unknown: upgrade vpbtc")
        require(depth == 8, f"{depth}-bit samples are not supported: upgrade vpbtc")
        require(colour < 64 and colour >> 2 & 7 < len(MATRICES), f"colour layout {colour} is unknown: upgrade vpbtc")
        require(1 <= min(width, height) <= max(width, height) <= MAX_SIDE, f"size {width}x{height} is out of range")
        require(
            4 <= lines <= MAX_SIDE and lines % (8 if colour & 3 == 1 else 4) == 0, f"a slice cannot have {lines} lines"
        )
        settings = MODES[_MODE_NAMES[mode]].settings
        require(5 <= bits <= 8 if "level_bits" in settings else bits == 0, f"a level cannot have {bits} bits")
        require(beta <= (2 ** (BETA_BITS - 1) if "beta" in settings else 0), f"beta {beta} is out of range")
        for name, value in (("quality", quality), ("bpp", budget), ("tables", tables)):
            require(name in settings or value == 0, "an unused setting is not 0")
        require(quality < 16, f"quality {quality} is out of range")
        return cls(
            mode=_MODE_NAMES[mode],
            width=width,
            height=height,
            level_bits=bits,
            slice_lines=lines,
            beta=beta,
            tables=tables,
            counter=counter,
            quality=quality,
            budget=budget,
            chroma=CHROMAS[colour & 3],
            matrix=MATRICES[colour >> 2 & 7],
            full_range=not colour & 32,
        )

    def choose_tables(self, offered: Tables | None) -> Tables:
        """The tables that decode this frame: those offered or the shipped ones, whichever the header names."""
        for tables in (offered, default_tables()):
            if tables is not None and (self.tables == tables.identity or "tables" not in MODES[self.mode].settings):
                return tables
        have = "" if offered is None else f", not {offered.identity:08x}"
        raise VpbtcError(f"the stream needs the tables {self.tables:08x}{have}: give their file with --codebook")
