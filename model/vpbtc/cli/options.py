"""The options that several commands share, so that each has one meaning and one default.

An option's name is the name of its field in `Coding`, `Core` or `InputOptions`, which holds its default and checks it.
"""

from __future__ import annotations

import functools
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import click
from click.core import ParameterSource

from vpbtc.cli.text_layout import modes_that
from vpbtc.config import (
    BYTES_PER_BEAT,
    CAMERA_FORMATS,
    CAMERA_HREFS,
    CAMERA_VSYNCS,
    INPUTS,
    PIXELS_PER_CLOCK,
    RANGES,
    SEARCHES,
    TLASTS,
    Coding,
    Core,
    usual_pixels_per_clock,
)
from vpbtc.files import PIXEL_FORMATS, RawFormat
from vpbtc.files.input_options import InputOptions
from vpbtc.format.coding import MIN_FIFO_BYTES
from vpbtc.format.default_mode import SENSOR_MODE, USUAL_MODE, default_mode
from vpbtc.format.modes import DEFAULT_QUALITY, MAX_BETA, MAX_BPP, MAX_QUALITY, MIN_BPP, MIN_LEVEL_BITS, MODES
from vpbtc.format.packets import MAX_PACKET_BYTES, MIN_PACKET_BYTES
from vpbtc.format.samples import BAYERS, BLOCK_SIDE, DEFAULT_DEPTH, MATRICES, MAX_DEPTH, PICTURE_LAYOUTS
from vpbtc.tables import default_tables, load_tables

Callback = Callable[..., Any]
"""A command's function, before or after some of its options are added."""

INPUT_OR_OUTPUT = click.Path(allow_dash=True, readable=False)
"""A file name or `-`. Click does not check it: the command opens it, and says what is wrong in its own words."""
_RAW_NEEDS_BOTH = "raw input needs both --size and --pixel-format, and other input takes neither"


def _choice(values: Iterable[object]) -> click.Choice[object]:
    return click.Choice(tuple(values))


def parse_size(text: str) -> tuple[int, int]:
    """Width and height from `WxH`."""
    match = re.fullmatch(r"([0-9]{1,9})[xX]([0-9]{1,9})", text)
    if not match:
        raise click.BadParameter(f"{text!r} is not a size: write it like 1920x1080")
    return int(match[1]), int(match[2])


def parse_crop(text: str) -> tuple[int, ...]:
    """The four numbers of `X,Y,W,H`."""
    if not re.fullmatch(r" *[0-9]{1,9} *(, *[0-9]{1,9} *){3}", text):
        raise click.BadParameter(f"{text!r} is not a rectangle: write X,Y,W,H, like 100,50,640,480")
    return tuple(map(int, text.split(",")))


def parse_window(text: str) -> tuple[float, float]:
    """The two numbers of `LOW,HIGH`."""
    try:
        low, high = map(float, text.split(","))
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a window: write LOW,HIGH, like 7000,7400") from None
    return low, high


def _default_betas() -> str:
    """The default of most modes, and then the exceptions: "0.02, but 0 in adaptive"."""
    betas = {name: mode.beta for name, mode in MODES.items() if mode.uses("beta")}
    [(usual, _)] = Counter(betas.values()).most_common(1)
    exceptions = [f"{beta} in {name}" for name, beta in betas.items() if beta != usual]
    return f"{usual}, but {' and '.join(exceptions)}" if exceptions else str(usual)


_QUALITY_MODES = modes_that(lambda mode: mode.uses("quality"))
_RATE_CONTROL_MODES = modes_that(lambda mode: mode.has_rate_control)
_STEP_MODES = modes_that(lambda mode: mode.uses("step"))
_LEVEL_MODES = modes_that(lambda mode: mode.uses("level_bits"))
_SHALLOW_MODES = modes_that(lambda mode: mode.depths == (DEFAULT_DEPTH,))
_BARE_MODES = modes_that(lambda mode: mode.has_fixed_length)

# In each table, the arguments of `click.option` by the option's name.
_CODING: dict[str, dict[str, Any]] = {
    "mode": {
        "type": _choice(MODES),
        "default": None,
        "help": f"How a 4x4 block is coded.  [default: {USUAL_MODE}, but {SENSOR_MODE} for --bayer, a bayer pixel"
        f" format, a --depth above {DEFAULT_DEPTH}, --chroma rgb, --black-level, and the options that are for"
        f" {SENSOR_MODE} alone]",
    },
    "quality": {
        "type": int,
        "metavar": f"0..{MAX_QUALITY}",
        "help": f"For {_QUALITY_MODES}: higher is larger and better.  [default: {DEFAULT_QUALITY}]",
    },
    "step": {
        "type": float,
        "metavar": "S",
        "help": f"For {_STEP_MODES}, in place of --quality: the quantiser step in sample units, from 1 up.",
    },
    "lossless": {"is_flag": True, "help": f"For {_STEP_MODES}: return every sample exactly. The same as --step 1."},
    "bpp": {
        "type": float,
        "metavar": "B",
        "help": f"For {_RATE_CONTROL_MODES}, in place of --quality: the bits a pixel that a frame stays within, framing"
        f" included. From {MIN_BPP} to {MAX_BPP}, and in {_STEP_MODES} up to the uncompressed rate.",
    },
    "constant": {
        "is_flag": True,
        "help": f"For {_STEP_MODES} with --bpp: give every slice the same size, as for a frame buffer.",
    },
    "fifo_bytes": {
        "type": int,
        "metavar": "N",
        "help": f"The FIFO before the link, {MIN_FIFO_BYTES} or more."
        " With --bpp, a link of that rate never overflows it.",
    },
    "depth": {
        "type": int,
        "metavar": f"{DEFAULT_DEPTH}..{MAX_DEPTH}",
        "help": f"The bits of a sample. Samples keep their values. {_SHALLOW_MODES} stay at {DEFAULT_DEPTH}."
        f"  [default: the input's own in {SENSOR_MODE}; other modes scale it to {DEFAULT_DEPTH}]",
    },
    "bayer": {"type": _choice(BAYERS), "help": "The input is a colour mosaic with this pattern.  [default: as stated]"},
    "black_level": {"type": int, "metavar": "N", "help": "The sample value of no light.  [default: as stated, or 0]"},
    "linear": {
        "is_flag": True,
        "help": f"For {_STEP_MODES}: grey or Bayer samples are linear light, so bright blocks take a coarser step.",
    },
    "beta": {
        "type": float,
        "help": f"Weber threshold, 0 to {MAX_BETA}. Higher sends more blocks as their mean alone."
        f"  [default: {_default_betas()}]",
    },
    "level_bits": {
        "type": int,
        "metavar": "N",
        "help": f"For {_LEVEL_MODES}: the bits of each of a block's two levels, from {MIN_LEVEL_BITS} up."
        "  [default: the depth]",
    },
    "codebook": {"type": click.Path(), "metavar": "FILE", "help": "A codebook in place of the built-in one."},
    "chroma": {
        "type": _choice(PICTURE_LAYOUTS),
        "help": f"The colour layout that is coded.  [default: the picture's own; outside {SENSOR_MODE}, 444 for RGB]",
    },
    "slice_lines": {"type": int, "help": f"Lines in a slice, a multiple of {BLOCK_SIDE}."},
    "first_frame": {"type": int, "help": "The frame counter of the first frame."},
    "bare": {"is_flag": True, "help": f"For {_BARE_MODES}: the blocks alone, as in a frame buffer. No header or CRC."},
}
# A core is built before it sees a picture, so these have defaults and limits of their own.
_CORE_CODING = _CODING | {
    "depth": _CODING["depth"]
    | {"help": f"The bits of a sample. {_SHALLOW_MODES} stay at {DEFAULT_DEPTH}.  [default: {DEFAULT_DEPTH}]"},
    "bayer": _CODING["bayer"] | {"help": "The pixels are a colour mosaic with this pattern."},
    "black_level": _CODING["black_level"] | {"help": "The sample value of no light.  [default: 0]"},
    "chroma": _CODING["chroma"] | {"help": f"The colour layout: grey, 422, or in {SENSOR_MODE} rgb.  [default: grey]"},
}
_CORE: dict[str, dict[str, Any]] = {
    "size": {"type": parse_size, "metavar": "WxH", "help": "The picture size that the core is built for."},
    "max_width": {"type": int, "metavar": "N", "help": "Take size and settings at run time, for lines up to N pixels."},
    "pixels_per_clock": {
        "type": _choice(PIXELS_PER_CLOCK),
        "help": f"Width of the pixel side. Left out, it is 1 in rgb, and 2 for a {SENSOR_MODE} decoder in 422.",
    },
    "search": {"type": _choice(SEARCHES), "help": "The codebook search engine."},
    "bytes_per_beat": {
        "type": _choice(BYTES_PER_BEAT),
        "help": f"Width of the byte side; 32 is for {_STEP_MODES}."
        "  [default: the narrowest that never stalls the pixels]",
    },
    "tlast": {"type": _choice(TLASTS), "help": "What tlast ends on the byte side."},
    "packet_bytes": {
        "type": int,
        "metavar": "N",
        "help": f"End a packet (tlast) with each slice, and after at most N bytes: {MIN_PACKET_BYTES} to"
        f" {MAX_PACKET_BYTES}. The bytes stay the same.",
    },
    "input": {"type": _choice(INPUTS), "help": "The encoder's pixels: as coded, as RGB, or in a camera's timing."},
    "camera_format": {
        "type": _choice(CAMERA_FORMATS),
        "help": "The bytes of a sensor with 8 data pins.  [default: a whole beat a clock]",
    },
    "camera_vsync": {
        "type": _choice(CAMERA_VSYNCS),
        "help": "A level that lasts for the camera's frame, or a pulse that starts it.  [default: level-high]",
    },
    "camera_href": {"type": _choice(CAMERA_HREFS), "help": "The level that marks the camera's line.  [default: high]"},
    "camera_gated_clock": {"is_flag": True, "help": "The camera's clock may stop in blanking."},
    "registers": {"is_flag": True, "help": "An AXI4-Lite slave in place of the cfg, status and count ports."},
    "name": {"metavar": "PREFIX", "help": "The prefix of every Verilog module."},
}
_CORE_COLOUR: dict[str, dict[str, Any]] = {
    "matrix": {"type": _choice(MATRICES), "help": "The matrix of the source's YCbCr, for the encoder's frame header."},
    "range": {"type": _choice(RANGES), "help": "The range of the source's YCbCr or grey, likewise."},
}
_RAW_SIZE: dict[str, dict[str, Any]] = {
    "size": {"type": parse_size, "metavar": "WxH", "help": "The size of headerless raw frames."},
}
_SAMPLES: dict[str, dict[str, Any]] = {
    "stride": {"type": int, "metavar": "N", "help": "Bytes from one line of a raw frame to the next."},
    "window": {
        "type": parse_window,
        "metavar": "LOW,HIGH",
        "help": "Scale the input so that these two values become black and white.",
    },
}
_COLOUR: dict[str, dict[str, Any]] = {
    "matrix": {"type": _choice(MATRICES), "help": "The matrix of the input's YCbCr.  [default: as stated, or bt601]"},
    "range": {"type": _choice(RANGES), "help": "The range of the input's YCbCr or grey.  [default: as stated]"},
}


def _declare(callback: Callback, options: Mapping[str, Mapping[str, Any]], defaults: type) -> Callback:
    """Add a table of options. One that states no default has that of its field in the dataclass `defaults`."""
    # Decorators apply from the last to the first, and `--help` should keep the table's order.
    for name, attributes in reversed(list(options.items())):
        flag = f"--{name.replace('_', '-')}"
        callback = click.option(flag, **{"default": getattr(defaults, name, None), **attributes})(callback)
    return callback


def coding_from(values: Mapping[str, Any], *, is_mosaic: bool = False) -> Coding:
    """The `Coding` that the values of the coding options describe. It loads their codebook.

    `is_mosaic` says that the input is one by itself, which matters if no mode is named.
    """
    settings = {**values, "mode": values["mode"] or default_mode(values, sensor_input=is_mosaic)}
    codebook = settings.pop("codebook")
    return Coding(tables=default_tables() if codebook is None else load_tables(codebook), **settings)


def coding_parameters() -> dict[str, click.Parameter]:
    """The coding options by name, for a command that looks at its input and then calls `coding_from` itself."""
    command = click.command()(_declare(lambda: None, _CODING, Coding))
    return {str(parameter.name): parameter for parameter in command.params}


def core_options(command: Callback) -> Callback:
    """Add the coding and core options. The command receives `coding` and `core_settings`.

    `Core(coding=coding, **core_settings)` is the core. The settings hold `width` and `height` only with `--size`,
    and `pixels_per_clock` only if it was given: see `usual_pixels_per_clock`.
    """

    @functools.wraps(command)
    def callback(*args: Any, **kwargs: Any) -> Any:
        coding = coding_from({name: kwargs.pop(name) for name in _CORE_CODING})
        settings = {name: kwargs.pop(name) for name in _CORE}
        if size := settings.pop("size"):
            if settings["max_width"] is not None:
                raise click.UsageError("--size builds the size in and --max-width does not: give one of the two")
            settings["width"], settings["height"] = size
        if click.get_current_context().get_parameter_source("pixels_per_clock") is ParameterSource.DEFAULT:
            del settings["pixels_per_clock"]
        # This refuses a bad setting before the command starts any work.
        Core(coding=coding, **{"pixels_per_clock": usual_pixels_per_clock(coding), **settings})
        return command(*args, coding=coding, core_settings=settings, **kwargs)

    return _declare(_declare(callback, _CORE, Core), _CORE_CODING, Coding)


def core_colour_options(command: Callback) -> Callback:
    """Add `--matrix` and `--range` to `core_settings`, below `core_options` on a command that reads no pictures."""

    @functools.wraps(command)
    def callback(*args: Any, core_settings: dict[str, Any], **kwargs: Any) -> Any:
        colour = {name: kwargs.pop(name) for name in _CORE_COLOUR}
        return command(*args, core_settings=core_settings | colour, **kwargs)

    return _declare(callback, _CORE_COLOUR, Core)


def input_options(command: Callback) -> Callback:
    """Add the options that describe input pictures. The command receives them as `inputs: InputOptions`."""

    @functools.wraps(command)
    def callback(*args: Any, size: tuple[int, int] | None, **kwargs: Any) -> Any:
        if size and not kwargs["pixel_format"]:
            raise click.UsageError(_RAW_NEEDS_BOTH)
        inputs = _take_input_options(kwargs, size)
        return command(*args, inputs=inputs, **kwargs)

    return _declare(_declare_input_options(callback), _RAW_SIZE, InputOptions)


def core_input_options(command: Callback) -> Callback:
    """`input_options` for a command that also has `core_options`, whose `--size` is then that of raw frames too."""

    @functools.wraps(command)
    def callback(*args: Any, **kwargs: Any) -> Any:
        inputs = _take_input_options(kwargs, click.get_current_context().params["size"])
        return command(*args, inputs=inputs, **kwargs)

    return _declare_input_options(callback)


def _declare_input_options(callback: Callback) -> Callback:
    callback = _declare(callback, _SAMPLES | _COLOUR, InputOptions)
    return pixel_format_option("The layout of headerless raw frames")(callback)


def _take_input_options(values: dict[str, Any], size: tuple[int, int] | None) -> InputOptions:
    """Remove the input options from `values`, and check them."""
    pixel_format = values.pop("pixel_format")
    if pixel_format and not size:
        raise click.UsageError(_RAW_NEEDS_BOTH)
    raw = RawFormat(*size, pixel_format) if size and pixel_format else None
    return InputOptions(raw=raw, **{name: values.pop(name) for name in _SAMPLES | _COLOUR})


def threads_option(command: Callback) -> Callback:
    """Add `--threads`. The command receives it as `threads: int | None`."""
    text = "The most threads to use; the result is the same.  [default: one a core]"
    return click.option("--threads", type=int, metavar="N", help=text)(command)


def pixel_format_option(meaning: str) -> Callable[[Callback], Callback]:
    """Add `--pixel-format`. The command receives it as `pixel_format: str | None`."""
    text = f"{meaning}, by ffmpeg's name: gray, yuv420p, yuyv422, nv12, rgb24 and others."
    return click.option("--pixel-format", type=_choice(PIXEL_FORMATS), metavar="NAME", help=text)
