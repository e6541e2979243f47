"""The validated settings that decide the bytes of a stream."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from numbers import Real
from typing import TYPE_CHECKING

from vpbtc.checks import check_choice, check_integer, check_number
from vpbtc.errors import ConfigError
from vpbtc.format.framing import COUNTER_LIMIT
from vpbtc.format.modes import (
    BETA_BITS,
    BUDGET_BITS,
    DEFAULT_QUALITY,
    MAX_BETA,
    MAX_BPP,
    MAX_QUALITY,
    MIN_BPP,
    MIN_LEVEL_BITS,
    MODES,
    Mode,
)
from vpbtc.format.samples import (
    BAYERS,
    BLOCK_SIDE,
    DEFAULT_DEPTH,
    GREY,
    MAX_DEPTH,
    MAX_SIDE,
    PICTURE_LAYOUTS,
    RGB,
    YCBCR_444,
    SampleFormat,
)
from vpbtc.format.steps import LOSSLESS, coarsest_index, index_of_quality, nearest_index, step_size
from vpbtc.tables import Tables, default_tables

if TYPE_CHECKING:
    from vpbtc.frame import Frame

MIN_FIFO_BYTES, MAX_FIFO_BYTES = 512, 1 << 24
AS_DEEP_AS_SAMPLES: int = None  # type: ignore[assignment]
"""The default of `level_bits`, which `Coding` replaces by a number."""


@dataclass(frozen=True, kw_only=True)
class Coding:
    """Everything but the picture that decides the bytes of a stream.

    A value that is out of range, or that the mode does not read, raises `ConfigError`.
    """

    mode: str = "adaptive"
    """A key of `MODES`."""
    quality: int | None = None
    """0 to 15. None means `DEFAULT_QUALITY`, or with `bpp` the rate control's choice."""
    bpp: float | None = None
    """The most bits a pixel that a frame may take. None turns the rate control off."""
    fifo_bytes: int | None = None
    """The size of the FIFO before the link. It changes the bytes only with `bpp`, which then never overflows it."""
    beta: float | None = None
    """The Weber threshold: a block with no more contrast than this is sent as its mean. None means `Mode.beta`."""
    level_bits: int = AS_DEEP_AS_SAMPLES
    """The bits of each of a block's two levels. Left out, it becomes the depth."""
    tables: Tables = field(default_factory=default_tables)
    """The codebook, and the other trained tables."""
    chroma: str | None = None
    """The layout to code in. None keeps a picture's own layout, and takes 4:4:4 for RGB in a mode that lacks RGB."""
    slice_lines: int = 32
    """The lines of a slice, which is the part of a frame that can be decoded alone."""
    first_frame: int = 0
    """The frame counter of the first frame."""
    bare: bool = False
    """Send the blocks alone, with no header, slices or CRC."""
    depth: int | None = None
    """The bits of a sample, 8 to 16. None means the picture's own in a mode that `keeps_depth`, and otherwise 8."""
    bayer: str | None = None
    """The pattern of a mosaic. None leaves it to the picture."""
    black_level: int | None = None
    """The sample value of no light. None leaves it to the picture."""
    step: float | None = None
    """The quantiser step in sample units, in place of `quality`. The nearest step that exists is taken."""
    lossless: bool = False
    """The same as step 1."""
    constant: bool = False
    """With `bpp`: give every slice the same size."""
    linear: bool = False
    """The samples are linear light, so a brighter block takes a coarser step."""

    def __post_init__(self) -> None:
        check_choice("mode", self.mode, MODES)
        self._check_samples()
        if self.level_bits is AS_DEEP_AS_SAMPLES:
            object.__setattr__(self, "level_bits", self.sample_depth)
        self._check_integer("level_bits", MIN_LEVEL_BITS, self.sample_depth)
        self._check_integer("slice_lines", BLOCK_SIDE, MAX_SIDE)
        self._check_integer("first_frame", 0, COUNTER_LIMIT - 1)
        if layout := self.bayer or self.chroma:
            self._check_layout(layout)
        if self.slice_lines % BLOCK_SIDE:
            raise ConfigError(f"slice lines must be a multiple of {BLOCK_SIDE}, not {self.slice_lines}")
        if self.quality is not None:
            self._check_integer("quality", 0, MAX_QUALITY)
        if self.fifo_bytes is not None:
            self._check_integer("fifo_bytes", MIN_FIFO_BYTES, MAX_FIFO_BYTES)
        if self.beta is not None:
            self._check_number("beta", 0, MAX_BETA)
        for switch in ("bare", "lossless", "constant", "linear"):
            check_choice(switch, getattr(self, switch), (False, True))
        self._check_rate()
        self._refuse_unused_settings()
        if self.bare and (self.slice_lines, self.first_frame) != (Coding.slice_lines, Coding.first_frame):
            raise ConfigError("the bare form has no slices and no frame counter: leave out slice lines and first frame")

    def _check_samples(self) -> None:
        if self.depth is not None:
            self._check_integer("depth", DEFAULT_DEPTH, MAX_DEPTH)
            self._check_depth(self.depth)
        if self.chroma is not None:
            check_choice("chroma", self.chroma, PICTURE_LAYOUTS)
        if self.bayer is not None:
            check_choice("bayer", self.bayer, BAYERS)
            self._refuse_chroma_for_mosaic()
        if self.black_level is not None:
            self._check_integer("black_level", 0, SampleFormat(depth=self._greatest_depth).maximum)

    def _refuse_chroma_for_mosaic(self) -> None:
        if self.chroma not in (None, GREY.layout):
            raise ConfigError("a Bayer mosaic is coded as it is: leave chroma out")

    def _check_rate(self) -> None:
        """Quality, step, lossless and bpp are four ways to set the same thing."""
        if self.step is not None:
            self._check_number("step", 1, int(step_size(coarsest_index(self._greatest_depth))))
        if self.bpp is not None:
            uncompressed = self._greatest_depth * len(RGB.planes)
            if self.capabilities.has_rate_control and not self.uses("step"):
                self._refuse_high_budget()
            self._check_number("bpp", MIN_BPP, uncompressed if self.uses("step") else MAX_BPP)
        if self.quality is not None and self.bpp is not None:
            raise ConfigError("with bpp the rate control chooses the quality: leave one of the two out")
        given = [name for name in ("quality", "step", "bpp") if getattr(self, name) is not None]
        given += ["lossless"] if self.lossless else []
        if len(given) > 1:
            raise ConfigError(f"{given[0]} and {given[1]} both set the quantiser step: leave one of the two out")
        if self.constant and self.bpp is None:
            raise ConfigError("constant needs the size of a slice: add bpp")
        if self.constant and self.fifo_bytes is not None:
            raise ConfigError("constant slices are for a memory, not for a FIFO: leave fifo bytes out")

    def _refuse_high_budget(self) -> None:
        if isinstance(self.bpp, Real) and self.bpp > MAX_BPP:
            others = " or ".join(name for name, mode in MODES.items() if mode.uses("step"))
            raise ConfigError(f"bpp must be from {MIN_BPP} to {MAX_BPP} in mode {self.mode}: for more, use {others}")

    @property
    def _greatest_depth(self) -> int:
        """The greatest depth that a picture may be coded at."""
        return self.depth or (MAX_DEPTH if self.capabilities.keeps_depth else DEFAULT_DEPTH)

    def _check_depth(self, depth: int) -> None:
        if depth not in self.capabilities.depths:
            others = " or ".join(name for name, mode in MODES.items() if depth in mode.depths)
            raise ConfigError(f"mode {self.mode} codes 8-bit samples only: for {depth} bits, use {others}")

    def _check_integer(self, name: str, low: int, high: int) -> None:
        """Check a field, and store it as a plain `int`: a numpy integer would overflow in later arithmetic."""
        object.__setattr__(self, name, check_integer(name.replace("_", " "), getattr(self, name), low, high))

    def _check_number(self, name: str, low: float, high: float) -> None:
        """Check a field, and store it as a plain `float`, for the same reason."""
        object.__setattr__(self, name, check_number(name, getattr(self, name), low, high))

    def _check_layout(self, layout: str) -> None:
        sample_format = SampleFormat(layout)
        name = "a Bayer mosaic" if sample_format.is_mosaic else "RGB" if sample_format.is_rgb else ":".join(layout)
        if layout not in self.capabilities.layouts:
            others = " or ".join(other for other, mode in MODES.items() if layout in mode.layouts)
            raise ConfigError(f"mode {self.mode} cannot code {name}: use {others}")
        step = sample_format.slice_line_step
        if step > BLOCK_SIDE and self.slice_lines % step:
            raise ConfigError(f"{name} needs slice lines that are a multiple of {step}, not {self.slice_lines}")

    def _refuse_unused_settings(self) -> None:
        defaults = {"tables": default_tables(), "level_bits": self.sample_depth}
        for setting in fields(self):
            value, default = getattr(self, setting.name), defaults.get(setting.name, setting.default)
            if value is default or value == default:
                continue
            users = [name for name, mode in MODES.items() if mode.uses(setting.name)]
            if users and self.mode not in users:
                name = "a codebook" if setting.name == "tables" else setting.name.replace("_", " ")
                raise ConfigError(f"mode {self.mode} does not use {name}: leave it out, or use {' or '.join(users)}")

    def refuse_idle_fifo(self) -> None:
        """Refuse `fifo_bytes` without `bpp`. Software encoders call this, since they have no FIFO to size."""
        if self.fifo_bytes is not None and self.bpp is None:
            raise ConfigError("without bpp, fifo bytes only sizes a core's FIFO: add bpp, or leave it out")

    def refuse_idle_budget(self, frame: Frame) -> None:
        """Refuse a `bpp` that is more than this picture takes uncompressed, in the layout that is coded."""
        uncompressed = frame.depth * SampleFormat(self.chroma_for(frame.chroma)).samples_per_pixel
        if self.bpp is not None and self.bpp > uncompressed:
            raise ConfigError(
                f"bpp {self.bpp:g} is above the {uncompressed:g} bits a pixel of the uncompressed picture:"
                " lower it, or use lossless"
            )

    @property
    def capabilities(self) -> Mode:
        """What the mode can do."""
        return MODES[self.mode]

    @property
    def sample_depth(self) -> int:
        """The bits of a sample where no picture decides them, as in a core."""
        return self.depth or DEFAULT_DEPTH

    def uses(self, setting: str) -> bool:
        """Whether the mode reads this mode-specific field."""
        return self.capabilities.uses(setting)

    def chroma_for(self, given: str) -> str:
        """The layout in which a picture of the layout `given` is coded."""
        if self.bayer and not SampleFormat(given).is_grey:
            raise ConfigError("a Bayer mosaic has one sample a pixel, and this picture is in colour: leave bayer out")
        layout = self.chroma or (given if given in self.capabilities.layouts else YCBCR_444.layout)
        self._check_layout(layout)
        return layout

    def chroma_of(self, frame: Frame) -> str:
        """The layout that a picture is converted to before it is coded. One that cannot be coded is refused."""
        self.depth_for(frame)
        self.bayer_for(frame)
        return self.chroma_for(frame.chroma)

    def bayer_for(self, frame: Frame) -> str | None:
        """The pattern with which a picture is coded, if it is a mosaic."""
        pattern = self.bayer or frame.bayer
        if pattern is not None:
            self._check_layout(pattern)
            self._refuse_chroma_for_mosaic()
        return pattern

    def depth_for(self, frame: Frame) -> int:
        """The depth at which a picture is coded. It is the picture's own, since only the readers of files rescale."""
        self._check_depth(frame.depth)
        if frame.depth != self.sample_depth and (self.depth is not None or not self.capabilities.keeps_depth):
            raise ConfigError(f"the picture has {frame.depth}-bit samples, but the depth is {self.sample_depth}")
        return frame.depth

    def step_index(self, depth: int) -> int:
        """The step of every block, where no rate control chooses it."""
        if self.lossless:
            return LOSSLESS
        return index_of_quality(self.row_quality, depth) if self.step is None else nearest_index(self.step, depth)

    @property
    def reads_quality(self) -> bool:
        """Whether a quality would have an effect: the mode has one, and no step is given in its place."""
        return self.uses("quality") and self.step is None and not self.lossless

    @property
    def has_core_rate_control(self) -> bool:
        """Whether an encoder core with run-time settings takes a budget. That of `walsh` must be built with one."""
        return self.capabilities.has_rate_control and (self.bpp is not None or not self.uses("step"))

    @property
    def beta_fixed(self) -> int:
        """Beta in units of 2**-BETA_BITS, rounded to the nearest."""
        beta = self.capabilities.beta if self.beta is None else self.beta
        return int(beta * 2**BETA_BITS + 0.5)

    @property
    def row_quality(self) -> int:
        """The quality of every row, where no rate control chooses it."""
        return DEFAULT_QUALITY if self.quality is None else self.quality

    @property
    def budget(self) -> int:
        """`bpp` in units of 2**-BUDGET_BITS, rounded down; 0 without rate control."""
        return int((self.bpp or 0) * 2**BUDGET_BITS)
