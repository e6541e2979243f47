"""The register map: addresses, bit fields, and the values after reset.

The map is public. An address or a bit is never moved or given another meaning, and is the same in every core.
"""

from __future__ import annotations

from typing import NamedTuple

from vpbtc.config import Core
from vpbtc.errors import ConfigError
from vpbtc.format.samples import CHROMAS, STREAM_LAYOUTS, YCBCR_444, divide_up

MAP_VERSION = 1


class Register(NamedTuple):
    """One 32-bit register."""

    address: int
    """Its offset in bytes."""
    bits: int
    """How many of its low bits are used."""
    access: str
    meaning: str


REGISTERS = {
    "id": Register(0x00, 32, "read", "VPBE in an encoder and VPBD in a decoder, from the high byte down"),
    "version": Register(0x04, 32, "read", "of this map; a later one only adds to it"),
    "build": Register(0x08, 32, "read", "how the core was generated"),
    "max_width": Register(0x0C, 16, "read", "the longest line, in pixels"),
    "slice_lines": Register(0x10, 16, "read", "lines in a slice"),
    "codebook": Register(0x14, 32, "read", "the identity of the tables"),
    "samples": Register(0x18, 32, "read", "of format version 2: depth in bits 7:0, layout in 15:8, black level above"),
    "status": Register(0x20, 32, "write 1 to clear", "sticky faults"),
    "irq_mask": Register(0x24, 32, "read, write", "the bits of STATUS that raise irq"),
    "frames": Register(0x28, 32, "read", "frames that have begun to leave since reset; wraps"),
    "commit": Register(0x40, 1, "write", "1 gives the settings below to the core, all on one clock"),
    "width": Register(0x44, 16, "read, write", "pixels a line, 1 to MAX_WIDTH"),
    "height": Register(0x48, 16, "read, write", "lines, 1 to 16384"),
    "quality": Register(0x4C, 4, "read, write", "0 to 15; used while BUDGET is 0"),
    "beta": Register(0x50, 16, "read, write", "Weber threshold times 4096, 0 to 2048"),
    "budget": Register(
        0x54,
        16,
        "read, write",
        "bits a pixel times 256, as cfg_budget; 0 for no rate control",
    ),
    "searches": Register(0x80, 32, "read", "blocks searched since the last write to STATUS; wraps"),
    "distances": Register(0x84, 32, "read", "distances computed for them; wraps"),
}
"""Every register, in the order of their addresses."""

SETTINGS = ("width", "height", "quality", "beta", "budget")
"""The registers that stand for a core's `cfg_*` ports. A write to COMMIT hands them to the core."""

IDS = {"encoder": b"VPBE", "decoder": b"VPBD"}
"""The value of ID, from the high byte down."""


class BitField(NamedTuple):
    """Some neighbouring bits of a register."""

    shift: int
    """The number of its lowest bit."""
    bits: int
    meaning: str

    @property
    def mask(self) -> int:
        return ((1 << self.bits) - 1) << self.shift


BUILD_FIELDS = {
    "mode": BitField(0, 4, "the mode byte of the frame header"),
    "chroma": BitField(4, 2, "0 for grey and Bayer, 2 for 4:2:2, 3 for RGB"),
    "input": BitField(6, 2, "0 for axis, 1 for rgb, 2 for camera"),
    "pixels_per_clock": BitField(8, 5, "width of the pixel side"),
    "bytes_per_beat": BitField(16, 5, "width of the byte side; 0 stands for 32"),
    "level_bits": BitField(24, 4, "bits of a level; 0 stands for 16"),
    "run_time": BitField(28, 1, "built with --max-width"),
    "bare": BitField(29, 1, "built with --bare"),
    "slice_packets": BitField(30, 1, "built with --tlast slice or --packet-bytes"),
}
"""The fields of BUILD, from the lowest."""
_INPUT_NUMBERS = {"axis": 0, "rgb": 1, "camera": 2}

_ENCODER_STATUS_BITS = {
    "short_line": 0,
    "long_line": 1,
    "early_start": 2,
    "missing_start": 3,
    "bad_setting": 4,
    "skipped": 5,
    "overflow": 6,
}
_DECODER_STATUS_BITS = {
    "damaged_slice": 16,
    "missing_slice": 17,
    "padded_slice": 18,
    "aborted_frame": 19,
    "bad_header": 20,
    "stray_bytes": 21,
    "unsupported": 22,
}
STATUS_BITS = _ENCODER_STATUS_BITS | _DECODER_STATUS_BITS
"""The bit of each fault in STATUS and IRQ_MASK. The encoder has the low half, and the decoder the high half."""


def status_bits(kind: str, core: Core) -> dict[str, int]:
    """The entries of `STATUS_BITS` that this core can set."""
    if kind == "decoder":
        return dict(_DECODER_STATUS_BITS)
    absent = set()
    if core.input != "camera":
        absent |= {"skipped", "overflow"}
    if not core.has_run_time_settings:
        absent.add("bad_setting")
    return {name: bit for name, bit in _ENCODER_STATUS_BITS.items() if name not in absent}


def has_writable_settings(kind: str, core: Core) -> bool:
    """Whether the core takes its settings at run time. A decoder reads them from the stream, unless that is bare."""
    return core.has_run_time_settings and (kind == "encoder" or core.coding.bare)


def default_height(core: Core) -> int:
    """The height that goes with `--max-width` where none is given: that of a 16:9 picture. A mosaic's is even."""
    height = divide_up(9 * core.widest_line, 16)
    return height + height % 2 if core.sample_format.is_mosaic else height


def reset_values(kind: str, core: Core) -> dict[str, int]:
    """The registers that this core has, in the order of their addresses, with their values after reset."""
    coding = core.coding
    values = {
        "id": int.from_bytes(IDS[kind], "big"),
        "version": MAP_VERSION,
        "build": _build_value(core),
        "max_width": core.widest_line,
        "status": 0,
        "irq_mask": 0,
        "frames": 0,
        **_setting_values(kind, core),
    }
    if kind == "encoder" and not coding.bare:
        values["slice_lines"] = coding.slice_lines
    if (header := core.first_header).version > 1:
        layout = STREAM_LAYOUTS.index(core.sample_format.layout)
        values["samples"] = header.depth | (layout << 8) | (header.black_level << 16)
    if coding.uses("tables"):
        values["codebook"] = coding.tables.identity
    if core.search == "tie":
        values |= {"searches": 0, "distances": 0}
    return {name: values[name] for name in REGISTERS if name in values}


def _setting_values(kind: str, core: Core) -> dict[str, int]:
    """The values after reset of COMMIT and of those `SETTINGS` that the core has."""
    coding = core.coding
    if not core.has_run_time_settings:
        values = {"width": core.width, "height": core.height}
    elif has_writable_settings(kind, core):
        values = {"commit": 0, "width": core.widest_line, "height": default_height(core)}
    else:
        return {}
    if kind == "encoder" and coding.uses("beta"):
        values["beta"] = coding.beta_fixed
    if kind == "encoder" and coding.capabilities.has_rate_control:
        values |= {"quality": coding.row_quality, "budget": coding.budget}
    return values


def _build_value(core: Core) -> int:
    coding = core.coding
    values = {
        "mode": coding.capabilities.number,
        "chroma": CHROMAS.index(YCBCR_444.layout if core.sample_format.is_rgb else core.chroma),
        "input": _INPUT_NUMBERS[core.input],
        "pixels_per_clock": core.pixels_per_clock,
        "bytes_per_beat": core.beat_bytes % (1 << BUILD_FIELDS["bytes_per_beat"].bits),
        "level_bits": coding.level_bits % (1 << BUILD_FIELDS["level_bits"].bits),
        "run_time": int(core.has_run_time_settings),
        "bare": int(coding.bare),
        "slice_packets": int(core.tlast == "slice"),
    }
    for name, field in BUILD_FIELDS.items():
        if values[name] >= 1 << field.bits:
            raise ConfigError(f"the BUILD register has {field.bits} bits for {name}, which cannot hold {values[name]}")
    return sum(values[name] << field.shift for name, field in BUILD_FIELDS.items())
