"""The user's pictures and streams, sorted into one batch for each core that has to be built."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from vpbtc.config import CORE_LAYOUTS, Coding, Core, for_encoder, usual_pixels_per_clock
from vpbtc.errors import ConfigError, VpbtcError
from vpbtc.files.input_file import input_name, naming_errors, read_up_to
from vpbtc.files.input_options import NO_OPTIONS, InputOptions
from vpbtc.files.readers.inputs import read_input
from vpbtc.files.stream_bytes import stream_bytes
from vpbtc.format.samples import GREY, MAX_SIDE, RGB, YCBCR_422, SampleFormat
from vpbtc.frame import Frame
from vpbtc_rtl.decoder.walsh.planes import LANES as WALSH_DECODER_LANES
from vpbtc_rtl.encoder.walsh.beats import MOST_LANES as WALSH_ENCODER_LANES
from vpbtc_sim.stimulus.byte_beats import StreamFrame
from vpbtc_sim.stimulus.stream_files import first_header, is_stream, split_bare, split_stream, stream_coding

MAX_PIXELS = MAX_SIDE**2
"""The most pixels in one command, because the whole stimulus is held in memory."""
MAX_STREAM_BYTES = 1 << 26

CoreSettings = Mapping[str, Any]
"""The keywords of `Core` that the user's options give."""
Notify = Callable[[str], object]


@dataclass(frozen=True)
class Batch:
    """The frames of one core, in the order given."""

    core: Core
    frames: list[Frame] = field(default_factory=list)
    sources: list[str] = field(default_factory=list)
    """The file that each frame came from."""
    stream: list[StreamFrame] = field(default_factory=list)
    """The bytes of each frame, if they came from `.vpb` files. Such frames never share a batch with pictures."""


class _Input(NamedTuple):
    """One frame of one of the user's files."""

    frame: Frame
    coding: Coding
    """The coding of the core that takes it."""
    coded: StreamFrame | None = None
    """Its bytes, if the file is a stream."""


def read_batches(
    sources: Sequence[str], options: InputOptions, kind: str, coding: Coding, settings: CoreSettings, notify: Notify
) -> list[Batch]:
    """Read all files for a core of this `kind`. `notify` gets each notice once."""
    notify_once = cache(notify)
    coding = coding if kind == "decoder" else for_encoder(coding)
    batches: list[Batch] = []
    pixels = 0
    for source in sources:
        name = input_name(source)
        if is_stream(source):
            if options != NO_OPTIONS:
                raise ConfigError(f"{name}: is a stream: leave out the options that describe pictures")
            inputs = _read_stream(source, kind, coding, settings)
        else:
            inputs = _read_pictures(source, options, kind, coding, settings, notify_once)
        for frame, frame_coding, coded in inputs:
            core = _core_for(name, frame, frame_coding, _with_width(settings, kind, frame_coding))
            if coded is None:
                core = _with_colour_of(frame, core)
            pixels += frame.width * frame.height
            if pixels > MAX_PIXELS:
                raise VpbtcError(f"{name}: takes the run past {MAX_PIXELS} pixels: give fewer pictures")
            batch = _find_or_add(batches, core, from_stream=coded is not None)
            batch.frames.append(frame)
            batch.sources.append(source)
            if coded is not None:
                batch.stream.append(coded)
    return batches


def labels(batches: Sequence[Batch]) -> Iterator[str]:
    """A name for the files of each batch: its size, and a number from the second batch of that size on."""
    seen: Counter[str] = Counter()
    for batch in batches:
        core = batch.core
        size = f"max-{core.max_width}" if core.max_width else f"{core.width}x{core.height}"
        seen[size] += 1
        yield size if seen[size] == 1 else f"{size}-{seen[size]}"


def _find_or_add(batches: list[Batch], core: Core, *, from_stream: bool) -> Batch:
    for batch in batches:
        if batch.core == core and bool(batch.stream) == from_stream:
            return batch
    batches.append(Batch(core))
    return batches[-1]


def _with_width(settings: CoreSettings, kind: str, coding: Coding) -> CoreSettings:
    return {"pixels_per_clock": usual_pixels_per_clock(coding, decodes=kind != "encoder"), **settings}


def _core_for(name: str, frame: Frame, coding: Coding, settings: CoreSettings) -> Core:
    """The core that takes this frame of the file `name`."""
    size = f"{frame.width}x{frame.height}"
    if settings["max_width"] is not None:
        if frame.width > settings["max_width"]:
            raise VpbtcError(f"{name}: is {size}, but --max-width is {settings['max_width']}: raise it")
        return Core(coding=coding, **settings)
    core = Core(coding=coding, **{"width": frame.width, "height": frame.height, **settings})
    if (core.width, core.height) != (frame.width, frame.height):
        raise VpbtcError(f"{name}: is {size}, but --size is {core.width}x{core.height}: leave --size out")
    return core


def _with_colour_of(frame: Frame, core: Core) -> Core:
    """The core whose header states the matrix and the range that `encode` would, if it can."""
    if core.coding.bare or core.converts_rgb:
        return core
    loses_matrix = core.sample_format.is_grey and not frame.sample_format.is_grey
    matrix = Core.matrix if loses_matrix else frame.matrix
    return replace(core, matrix=matrix, range="full" if frame.full_range else "limited")


def _read_pictures(
    source: str, options: InputOptions, kind: str, coding: Coding, settings: CoreSettings, notify: Notify
) -> Iterator[_Input]:
    options = replace(options, depth=coding.depth, keep_depth=coding.capabilities.keeps_depth)
    for frame in read_input(source, options, notify):
        own = _with_samples_of(frame, coding)
        coded_format = _coded_format(frame, kind, own, settings)
        for line in _notices(frame, Core(coding=own, **_with_width(settings, kind, own)), coded_format):
            notify(f"{input_name(source)}: {line}")
        yield _Input(frame, replace(own, chroma=coded_format.layout))


def _with_samples_of(frame: Frame, coding: Coding) -> Coding:
    """The coding, with the depth, the Bayer pattern and the black level that `encode` would take from the picture."""
    if coding.bayer:
        coding.chroma_for(frame.chroma)  # Refuses a picture in colour.
    if frame.depth != coding.sample_depth:
        coding = replace(coding, depth=frame.depth, level_bits=frame.depth)
    if coding.black_level is None and frame.black_level and coding.uses("black_level"):
        coding = replace(coding, black_level=frame.black_level)
    return replace(coding, bayer=coding.bayer_for(frame))


def _coded_format(frame: Frame, kind: str, coding: Coding, settings: CoreSettings) -> SampleFormat:
    """What `--chroma` asks for. Without it, the first of RGB, 4:2:2 and grey that suits the picture and has a core."""
    if coding.chroma:
        return SampleFormat(coding.chroma)
    if frame.sample_format.is_grey:
        return GREY
    most_lanes = WALSH_ENCODER_LANES if kind == "encoder" else WALSH_DECODER_LANES
    for layout in (RGB, YCBCR_422) if frame.sample_format.is_rgb else (YCBCR_422,):
        with suppress(ConfigError):
            in_colour = replace(coding, chroma=layout.layout)
            core = Core(coding=in_colour, **_with_width(settings, kind, in_colour))
            if coding.capabilities.has_independent_rows or core.lanes <= most_lanes:
                return layout
    return GREY


def _notices(frame: Frame, core: Core, coded_format: SampleFormat) -> Iterator[str]:
    """Why the core's bytes are not those that `encode` writes for the same file and options."""
    if core.coding.chroma is None and frame.chroma != coded_format.layout:
        too_wide = "no colour core is this wide (--pixels-per-clock 1 keeps the colour)"
        reason = "the camera sends no colour" if core.camera_format == "gray" else too_wide
        kind = f"a grey core, as {reason}" if coded_format.is_grey else "a 4:2:2 core"
        yield f"runs through {kind}: `vpbtc encode` codes the same with --chroma {coded_format.layout}"
    is_full_range_bt601 = (frame.matrix, frame.full_range) == (Frame.matrix, Frame.full_range)
    if core.coding.bare and not (is_full_range_bt601 or core.converts_rgb):
        yield "its samples go in as they are, but the bare form is always decoded as full-range BT.601"


def _read_stream(source: str, kind: str, coding: Coding, settings: CoreSettings) -> Iterator[_Input]:
    with naming_errors(source):
        if kind != "decoder":
            raise VpbtcError("is a stream, not a picture: play it with --core decoder")
        with Path(source).open("rb") as file:
            data = bytes(read_up_to(stream_bytes(file), MAX_STREAM_BYTES + 1))
        if len(data) > MAX_STREAM_BYTES:
            raise VpbtcError(f"has more than {MAX_STREAM_BYTES} bytes: give a shorter stream")
        if not coding.bare:
            header = first_header(data)
            coding = stream_coding(header, coding)
            if header.sample_format.layout not in CORE_LAYOUTS:
                raise VpbtcError(f"has chroma {header.chroma}, which no core takes: encode with --chroma 422 or grey")
            stream = split_stream(data, coding.tables, MAX_PIXELS)
        elif "width" in settings:
            stream = split_bare(data, coding, settings["width"], settings["height"])
        else:
            raise VpbtcError("a bare stream does not tell its size: give --size")
    return (_Input(coded.expected, coding, coded) for coded in stream)
