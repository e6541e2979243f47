"""The validated settings of a hardware core, which drive the RTL and the benches.

`Coding`, the settings that decide a stream's bytes, is defined in `vpbtc.format.coding` and is public here.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from math import log2

from vpbtc.checks import check_choice, check_integer
from vpbtc.errors import ConfigError
from vpbtc.format.coding import Coding
from vpbtc.format.framing import UNIT_BYTES
from vpbtc.format.header import Header
from vpbtc.format.modes import MAX_QUALITY, MODES
from vpbtc.format.packets import MAX_PACKET_BYTES, MIN_PACKET_BYTES
from vpbtc.format.samples import (
    BAYERS,
    BLOCK_SAMPLES,
    DEFAULT_DEPTH,
    GREY,
    MATRICES,
    MAX_SIDE,
    RGB,
    YCBCR_422,
    SampleFormat,
    check_size,
)
from vpbtc.format.steps import LOSSLESS, index_of_quality, step_size

__all__ = ["Coding", "Core"]

PIXELS_PER_CLOCK = (1, 2, 4, 8, 16)
BYTES_PER_BEAT = (1, 2, 4, 8, 16, 32)
"""32 is only for `walsh`: no other mode can produce more than 16 bytes a clock."""
SEARCHES = ("systolic", "tie", "table")
TLASTS = ("frame", "slice")
INPUTS = ("axis", "rgb", "camera")
RANGES = {"full": True, "limited": False}
"""By its name, whether a range is full."""
CAMERA_FORMATS = ("gray", "yuyv422", "uyvy422", "rgb565be", "rgb565le")
"""What a sensor with 8 data pins can send, under ffmpeg's names for the same bytes in a file."""
CAMERA_VSYNCS = ("level-high", "level-low", "pulse-high", "pulse-low")
CAMERA_HREFS = ("high", "low")
ASIC = "asic"
CORE_MODES = tuple(MODES)
"""The modes that have a core."""
CORE_LAYOUTS = (GREY.layout, YCBCR_422.layout, RGB.layout, *BAYERS)
"""The layouts that the cores take."""
MAX_COLOUR_PIXELS_PER_CLOCK = 4
MAX_RGB_PIXELS_PER_CLOCK = 2
MAX_MOSAIC_PIXELS_PER_CLOCK = 8
_BITS_ABOVE_DEPTH = 2.5
"""At step 1, `walsh` is taken to spend less than the depth plus this many bits on a sample. It is an estimate.

A block's weights can be 2 bits wider than its samples, and the other half bit is for the block's codes.
`tests/model/test_config.py` checks the estimate on such pictures.
"""


@dataclass(frozen=True, kw_only=True)
class Core:
    """One hardware core: its coding, what its header says of the pictures, and choices that change only the logic."""

    coding: Coding = field(default_factory=Coding)
    width: int = 1920
    height: int = 1080
    max_width: int | None = None
    """If given, size, quality, beta and budget are not built in: an encoder has ports for them."""
    pixels_per_clock: int = 4
    search: str = "systolic"
    """The engine that finds the nearest codebook word."""
    bytes_per_beat: int | None = None
    """None asks for the narrowest byte port that never stalls the pixels; `beat_bytes` is the result."""
    tlast: str = "frame"
    """What `tlast` ends on the encoder's byte port."""
    packet_bytes: int | None = None
    """If given, `tlast` also ends a packet after at most this many bytes. It makes `tlast` "slice"."""
    input: str = "axis"
    """What the encoder's video port takes: AXI4-Stream samples, AXI4-Stream RGB, or a camera's timing."""
    matrix: str = "bt601"
    """The matrix of the source's YCbCr. It goes into the encoder's frame header, and changes no sample."""
    range: str = "full"
    """The range of the source's samples, "full" or "limited". Likewise."""
    camera_format: str | None = None
    """The bytes of a sensor with 8 data pins. None is a whole beat on each clock."""
    camera_vsync: str | None = None
    """What marks a camera's frame: a level that lasts for it, or a pulse that starts it. None is "level-high"."""
    camera_href: str | None = None
    """The level that marks a camera's line. None is "high"."""
    camera_gated_clock: bool = False
    """Whether the camera's clock may stop in blanking."""
    registers: bool = False
    """AXI4-Lite in place of the ports for settings, status and counts."""
    name: str = "vpbtc"
    """The prefix of every Verilog module."""
    target: str | None = None
    """`"asic"` asks for Verilog that needs no power-up value. With None it is for an FPGA of any family."""

    def __post_init__(self) -> None:
        check_size(self.width, self.height)
        if self.max_width is not None:
            check_integer("max width", self.max_width, 1, MAX_SIDE)
        check_choice("pixels per clock", self.pixels_per_clock, PIXELS_PER_CLOCK)
        check_choice("search", self.search, SEARCHES)
        check_choice("tlast", self.tlast, TLASTS)
        check_choice("input", self.input, INPUTS)
        self._check_camera()
        self._check_colour()
        check_choice("registers", self.registers, (False, True))
        self._check_byte_port()
        if self.target is not None:
            check_choice("target", self.target, (ASIC,))
        self._check_samples()
        if self.search != Core.search and not self.coding.uses("tables"):
            raise ConfigError(f"mode {self.coding.mode} searches no codebook: leave --search out")
        if not isinstance(self.name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,47}", self.name):
            raise ConfigError(
                f"name {self.name!r} cannot prefix a Verilog module: use a letter, then up to 47 letters, digits or _"
            )

    def _check_byte_port(self) -> None:
        if self.bytes_per_beat is not None:
            check_choice("bytes per beat", self.bytes_per_beat, self._port_widths)
        if self.packet_bytes is not None:
            limit = check_integer("packet bytes", self.packet_bytes, MIN_PACKET_BYTES, MAX_PACKET_BYTES)
            object.__setattr__(self, "packet_bytes", limit)
            object.__setattr__(self, "tlast", "slice")
        if self.coding.bare and self.tlast == "slice":
            option = "--packet-bytes" if self.packet_bytes else "--tlast"
            raise ConfigError(f"the bare form has no slices: leave {option} out")

    def _check_samples(self) -> None:
        coded = self.sample_format
        if coded.layout not in CORE_LAYOUTS:
            raise ConfigError(f"the cores do not take chroma {self.chroma}: use --chroma 422 or grey")
        if coded.is_rgb and self.pixels_per_clock > MAX_RGB_PIXELS_PER_CLOCK:
            # The input and output blocks take more, but no mode's datapath does.
            raise ConfigError(
                f"no RGB core takes {self.pixels_per_clock} pixels per clock: use --pixels-per-clock 1, "
                f"or {MAX_RGB_PIXELS_PER_CLOCK} in an encoder"
            )
        kind, most = "colour", MAX_COLOUR_PIXELS_PER_CLOCK
        if coded.is_mosaic:
            kind, most = "Bayer", MAX_MOSAIC_PIXELS_PER_CLOCK
        if self.pixels_per_clock > most and not coded.is_grey:
            raise ConfigError(
                f"{kind} cores take at most {most} pixels per clock, not {self.pixels_per_clock}: "
                "lower --pixels-per-clock"
            )
        if coded.is_mosaic and (self.width % 2 or self.height % 2 or self.widest_line % 2):
            size = f"--max-width {self.max_width}" if self.max_width else f"{self.width}x{self.height}"
            raise ConfigError(f"a Bayer core takes whole 2x2 patterns, so its width and height are even, not {size}")
        if self.input == "rgb" and (coded.is_rgb or coded.is_mosaic):
            raise ConfigError(f"--input rgb converts to grey or 4:2:2, but {kind} is coded as it is: leave --input out")
        if self.input == "rgb" and coded.depth != DEFAULT_DEPTH:
            raise ConfigError(f"--input rgb converts {DEFAULT_DEPTH}-bit samples only: send grey or 4:2:2")
        if self.camera_format and coded.depth != DEFAULT_DEPTH:
            raise ConfigError(f"camera formats have {DEFAULT_DEPTH}-bit samples: leave --camera-format out")
        if self.camera_format and (coded.is_rgb or (coded.is_mosaic and self.camera_format != "gray")):
            raise ConfigError(f"camera format {self.camera_format} cannot be coded as {kind}: leave it out")
        if self.coding.bare and coded.depth != DEFAULT_DEPTH:
            raise ConfigError(f"the cores have the bare form at {DEFAULT_DEPTH} bits only: leave --bare out")

    def _check_camera(self) -> None:
        options = {
            "camera_format": CAMERA_FORMATS,
            "camera_vsync": CAMERA_VSYNCS,
            "camera_href": CAMERA_HREFS,
            "camera_gated_clock": (False, True),
        }
        for name, choices in options.items():
            if (value := getattr(self, name)) is getattr(Core, name):
                continue
            check_choice(name.replace("_", " "), value, choices)
            if self.input != "camera":
                raise ConfigError(f"only an encoder with --input camera takes --{name.replace('_', '-')}")
        if self.camera_format == "gray" and not self.pixel_format.is_grey:
            raise ConfigError("camera format gray has no colour: leave --chroma out")

    def _check_colour(self) -> None:
        for name, choices in (("matrix", MATRICES), ("range", RANGES)):
            check_choice(name, getattr(self, name), choices)
            if getattr(self, name) == getattr(Core, name):
                continue
            if self.converts_rgb:
                raise ConfigError(f"the core converts RGB input to full-range BT.601: leave --{name} out")
            if self.coding.bare:
                raise ConfigError(f"the bare form has no header to state the {name}: leave --{name} out")

    @property
    def converts_rgb(self) -> bool:
        """Whether the encoder's pixels arrive as RGB, on AXI4-Stream or from a camera."""
        return self.input == "rgb" or (self.camera_format or "").startswith("rgb")

    @property
    def full_range(self) -> bool:
        return RANGES[self.range]

    @property
    def first_header(self) -> Header:
        """The header of the first frame, with the settings that are built in."""
        header = Header.of(self.coding, self.width, self.height, self.coding.first_frame)
        return replace(header, matrix=self.matrix, full_range=self.full_range)

    @property
    def chroma(self) -> str:
        """The name of the layout that the core codes: grey, unless the coding names another."""
        return self.coding.chroma_for(GREY.layout)

    @property
    def sample_format(self) -> SampleFormat:
        """The planes that the core codes, and the depth of the samples at its pixel port."""
        return SampleFormat(self.coding.bayer or self.chroma, self.coding.sample_depth)

    @property
    def pixel_format(self) -> SampleFormat:
        """The same as a `Frame` has it, and as it lies on the pixel port: a mosaic is one grey plane."""
        return SampleFormat(self.chroma, self.coding.sample_depth)

    @property
    def stripe_lines(self) -> int:
        """The lines of pixels that give one row of blocks of every plane: 4, or 8 of a mosaic."""
        return self.sample_format.slice_line_step

    @property
    def plane_depth(self) -> int:
        """The bits of a sample between the line buffers and the mode. RGB is there as Y, Co and Cg of one bit more."""
        return self.sample_format.depth + self.sample_format.is_rgb

    @property
    def most_block_bits(self) -> int:
        """The most bits that a block can take."""
        return self.coding.capabilities.most_block_bits(self.plane_depth)

    @property
    def has_run_time_settings(self) -> bool:
        """Whether size, quality, beta and budget arrive at run time. Otherwise they are built in."""
        return self.max_width is not None

    @property
    def widest_line(self) -> int:
        """The pixels of the longest line that the core takes."""
        return self.max_width or self.width

    @property
    def beat_samples(self) -> int:
        """The samples of a beat of video. A 4:2:2 pixel has two, and an RGB pixel three."""
        return int(self.pixels_per_clock * self.sample_format.samples_per_pixel)

    @property
    def lanes(self) -> int:
        """Samples a clock in the datapath: `beat_samples`, rounded up to a power of two."""
        return 1 << (self.beat_samples - 1).bit_length()

    @property
    def block_clocks(self) -> int:
        """Clocks that the datapath spends on a block."""
        return BLOCK_SAMPLES // self.lanes

    @property
    def beat_bytes(self) -> int:
        """Width of the byte port. By default it exceeds the worst payload rate, which leaves room for framing.

        In `walsh` that rate follows the step or the budget. If the coding gives neither, the port is wide enough for
        any stream, as a decoder needs. Pass the coding through `for_encoder` to get an encoder's narrower port.
        """
        if self.bytes_per_beat is not None:
            return self.bytes_per_beat
        needed = self._payload_bits_per_clock
        for size in self._port_widths:
            if 8 * size > needed or (self.coding.bare and 8 * size == needed):
                return size
        raise ConfigError(
            f"no byte port keeps up with mode {self.coding.mode} at {self.pixels_per_clock} pixels per clock: "
            "lower --pixels-per-clock, or accept stalls with --bytes-per-beat"
        )

    @property
    def _port_widths(self) -> tuple[int, ...]:
        return tuple(size for size in BYTES_PER_BEAT if size <= UNIT_BYTES or self.coding.uses("step"))

    @property
    def _payload_bits_per_clock(self) -> float:
        """The most bits of payload that a clock brings, on average over what the FIFO holds."""
        coding = self.coding
        if not coding.uses("step") or _has_default_step(coding):
            return self.most_block_bits / self.block_clocks
        if coding.bpp and coding.fifo_bytes and not self.has_run_time_settings:
            # The rate control keeps this FIFO from overflowing on a link that carries just the budget.
            return coding.bpp * self.pixels_per_clock
        return (self.plane_depth + _BITS_ABOVE_DEPTH - log2(step_size(self._finest_step_index))) * self.beat_samples

    @property
    def _finest_step_index(self) -> int:
        from vpbtc.tables.walsh import DARKEST_OFFSET  # It loads numpy, which `--help` must not wait for.

        coding, depth = self.coding, self.sample_format.depth
        if coding.bpp:
            return LOSSLESS  # What flat parts have saved may all be spent in one place.
        reads_port = self.has_run_time_settings and coding.reads_quality
        index = index_of_quality(MAX_QUALITY, depth) if reads_port else coding.step_index(depth)
        return max(index + DARKEST_OFFSET, LOSSLESS) if coding.linear else index


def _has_default_step(coding: Coding) -> bool:
    return coding.uses("step") and coding.reads_quality and coding.quality is None and coding.bpp is None


def for_encoder(coding: Coding) -> Coding:
    """The same coding, with `walsh`'s default quality filled in, so that the byte port is sized for that quality."""
    return replace(coding, quality=coding.row_quality) if _has_default_step(coding) else coding


def usual_pixels_per_clock(coding: Coding, *, decodes: bool = False) -> int:
    """The commands' default for `--pixels-per-clock`: 4, but 1 in RGB, and 2 for a `walsh` decoder in 4:2:2."""
    if coding.chroma == RGB.layout:
        return 1
    is_walsh_422 = coding.uses("step") and coding.chroma == YCBCR_422.layout
    return 2 if is_walsh_422 and decodes else Core.pixels_per_clock
