"""`vpbtc encode`: compresses a picture or a video into a stream."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import click

from vpbtc.cli.capture import Capture
from vpbtc.cli.json_report import json_option, print_json
from vpbtc.cli.messages import printable, say
from vpbtc.cli.options import (
    INPUT_OR_OUTPUT,
    coding_from,
    coding_parameters,
    input_options,
    threads_option,
)
from vpbtc.cli.progress import with_progress
from vpbtc.cli.text_layout import decibels
from vpbtc.config import Coding
from vpbtc.errors import ConfigError, VpbtcError
from vpbtc.files.input_file import is_udp_url
from vpbtc.files.input_options import InputOptions
from vpbtc.files.output_file import atomic_output, is_standard_output
from vpbtc.files.sequences import files_of
from vpbtc.files.writers.names import is_named_as_pictures
from vpbtc.format.modes import BUDGET_BITS
from vpbtc.format.samples import DEFAULT_DEPTH, SampleFormat
from vpbtc.format.steps import step_size
from vpbtc.udp.address import Address

if TYPE_CHECKING:
    from vpbtc.frame import Frame

_MAX_MEASURED_PIXELS = 1 << 25
"""The summary has no PSNR for a larger frame, whose decoded copy could run out of memory."""
_Write = Callable[[bytes, Fraction | None], None]
"""Takes the bytes of a frame, and its rate."""


@dataclass
class _Totals:
    """What has been encoded so far."""

    list_every_frame: bool
    """False lists only the first, so that an endless stream takes no memory."""
    listed: list[dict[str, int]] = field(default_factory=list)
    """The entries of `frames` in the JSON report."""
    frames: int = 0
    pixels: int = 0
    stream_bytes: int = 0
    uncompressed_bits: int = 0
    """Of the input at its depth, or of its luma if colour is dropped."""

    def add(self, frame: Frame, coding: Coding, data: bytes) -> None:
        if self.list_every_frame or not self.listed:
            self.listed.append({"width": frame.width, "height": frame.height, "bytes": len(data)})
        self.frames += 1
        self.pixels += frame.width * frame.height
        self.stream_bytes += len(data)
        shapes = _measured_format(coding, frame).plane_shapes(frame.width, frame.height)
        self.uncompressed_bits += frame.depth * sum(map(math.prod, shapes))

    @property
    def compression_ratio(self) -> float:
        return self.uncompressed_bits / (8 * self.stream_bytes)

    @property
    def bits_per_pixel(self) -> float:
        return 8 * self.stream_bytes / self.pixels


def _parse_rate(text: str) -> Fraction:
    """Frames a second, from a number or a ratio."""
    if re.fullmatch(r"[0-9]{1,5}(\.[0-9]{1,4}|/0*[1-9][0-9]{0,4})?", text) and (rate := Fraction(text)):
        return rate
    raise click.BadParameter(f"{text!r} is not a frame rate: write it like 30, 12.5 or 30000/1001")


@click.command(
    short_help="Compress a picture or a video into a .vpb stream.", params=list(coding_parameters().values())
)
@click.argument("source", metavar="IN", type=INPUT_OR_OUTPUT)
@click.argument("target", metavar="OUT.vpb", type=INPUT_OR_OUTPUT)
@input_options
@click.option(
    "--frame-rate",
    type=_parse_rate,
    metavar="FPS",
    help="Frames a second, in the stream and as the pace of udp://.  [default: the input's; else udp:// sends 25]",
)
@click.option(
    "--packet-bytes",
    type=int,
    metavar="N",
    help="For udp://, the most bytes in a datagram.  [default: what fits an MTU of 1500]",
)
@threads_option
@json_option
@click.pass_context
def encode(
    context: click.Context,
    /,
    source: str,
    target: str,
    inputs: InputOptions,
    frame_rate: Fraction | None,
    packet_bytes: int | None,
    threads: int | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Compress the picture or video IN into a stream.

    Colour stays colour, unless `--chroma grey`. `-` is standard input or output. IN may be numbered
    files, as in frame%04d.png. In place of OUT.vpb, udp://HOST:PORT sends the stream there at its frame rate.
    """
    from vpbtc.codec.encode_warnings import WINDOWED, EncodeWarnings
    from vpbtc.codec.encoding.encoder import Encoder
    from vpbtc.codec.round_trip import round_trip_psnr
    from vpbtc.codec.threads import thread_count
    from vpbtc.files.readers.inputs import read_input

    coding = coding_from(options, is_mosaic=not options["mode"] and inputs.is_mosaic)
    inputs = replace(inputs, depth=coding.depth, keep_depth=coding.capabilities.keeps_depth)
    coding.refuse_idle_fifo()
    piped = is_standard_output(target)
    if piped and as_json:
        context.fail("--json and the stream cannot share standard output: name an output file")

    encoder = Encoder(coding, thread_count(threads))
    warnings = EncodeWarnings(encoder, say, change=WINDOWED if inputs.window else None)
    totals = _Totals(list_every_frame=as_json)
    codebook = options["codebook"]
    may_be_changed = inputs.window is not None

    def notify(line: str) -> None:
        nonlocal may_be_changed
        may_be_changed = True
        say(line)

    if is_udp_url(target):
        output = _to_address(target, coding, packet_bytes)
    elif packet_bytes is None:
        output = _to_file(target, inputs=(*files_of(source), codebook))
    else:
        context.fail("--packet-bytes is for a udp:// address, and does not change a stream: leave it out")
    with Capture(source, target) as capture, output as write:
        for number, frame in enumerate(capture.frames(with_progress(read_input(source, inputs, notify)))):
            coding.refuse_idle_budget(frame)
            if frame_rate:
                frame = replace(frame, rate=frame_rate)
            data = encoder.encode(frame)
            write(data, frame.rate)
            warnings.check(number, frame, data)
            totals.add(frame, coding, data)

    if piped:
        return
    # Only the last frame is decoded, so that video takes no longer for it.
    is_measured = frame.width * frame.height <= _MAX_MEASURED_PIXELS
    psnr = round_trip_psnr(frame, coding, data, thread_count(threads)) if is_measured else None
    if as_json:
        print_json(_report(coding, totals, frame, psnr))
    else:
        click.echo(f"{printable(target)}: {_summary(coding, totals, frame, psnr, may_be_changed)}")
        if coding.bare:
            click.echo(_how_to_decode_bare(coding, frame, with_codebook=codebook is not None))


@contextmanager
def _to_file(target: str, inputs: tuple[str | None, ...]) -> Iterator[_Write]:
    with atomic_output(target, inputs=inputs) as file:
        # `vpbtc encode *.png` in a folder of two would replace the second picture.
        if is_named_as_pictures(target):
            raise VpbtcError(f"{target}: the output is a stream, not a picture or a video: end its name in .vpb")

        def write(data: bytes, rate: Fraction | None) -> None:
            file.write(data)
            file.flush()  # The far end of a pipe must not wait for the next frame.

        yield write


@contextmanager
def _to_address(url: str, coding: Coding, packet_bytes: int | None) -> Iterator[_Write]:
    from vpbtc.udp.sender import Sender

    if coding.bare:
        raise ConfigError("a bare stream has no slice heads to sort datagrams by: leave out --bare")
    with Sender(Address.parse(url), packet_bytes) as sender:
        yield sender.send
    if late := sender.schedule.seconds_lost:
        say(f"fell {late:.1f} seconds behind the frame rate: the input or the encoder was too slow")


def _fixed_quality(coding: Coding) -> int | None:
    """None if the mode has no quality, or another setting takes its place."""
    is_replaced = coding.budget or coding.lossless or coding.step is not None
    return coding.row_quality if coding.uses("quality") and not is_replaced else None


def _fixed_step(coding: Coding, frame: Frame) -> float | None:
    """The step as the stream has it. None if the mode has no step, or the rate control chooses it."""
    return step_size(coding.step_index(frame.depth)) if coding.uses("step") and not coding.budget else None


def _measured_format(coding: Coding, frame: Frame) -> SampleFormat:
    """What ratio and PSNR refer to: the input, or its luma if colour is dropped."""
    coded = SampleFormat(coding.chroma_for(frame.chroma), frame.depth)
    return coded if coded.is_grey else frame.sample_format


def _budget_bpp(coding: Coding) -> float | None:
    """`--bpp` as the stream has it, rounded down. None without rate control."""
    return coding.budget / 2**BUDGET_BITS if coding.budget else None


def _report(coding: Coding, totals: _Totals, last: Frame, psnr: float | None) -> dict[str, object]:
    return {
        "mode": coding.mode,
        "quality": _fixed_quality(coding),
        "step": _fixed_step(coding, last),
        "bpp": _budget_bpp(coding),
        "depth": last.depth,
        "bayer": coding.bayer_for(last),
        "bytes": totals.stream_bytes,
        "bits_per_pixel": totals.bits_per_pixel,
        "compression_ratio": totals.compression_ratio,
        "psnr": psnr,
        "exact": None if psnr is None else math.isinf(psnr),
        "frames": totals.listed,
    }


def _summary(coding: Coding, totals: _Totals, last: Frame, psnr: float | None, may_be_changed: bool) -> str:
    """`may_be_changed` says that reading may have lost something, which the PSNR does not show."""
    parts = [f"{last.width}x{last.height}" if totals.frames == 1 else f"{totals.frames} frames"]
    if bayer := coding.bayer_for(last):
        parts.append(bayer)
    if last.depth != DEFAULT_DEPTH:
        parts.append(f"{last.depth} bits")
    parts += [
        _describe_mode(coding, last),
        f"{totals.stream_bytes} bytes",
        f"{totals.bits_per_pixel:.3f} bits a pixel",
        f"{totals.compression_ratio:.2f}:1",
    ]
    if psnr is not None:
        what = "luma " if _measured_format(coding, last) != last.sample_format else ""
        where = " in the last frame" if totals.frames > 1 else ""
        if may_be_changed:
            figure = f"{decibels(psnr)} against the input as read"
        else:
            figure = "lossless" if math.isinf(psnr) else decibels(psnr)
        parts.append(f"{what}{figure}{where}")
    return ", ".join(parts)


def _describe_mode(coding: Coding, frame: Frame) -> str:
    """The mode, with the setting that decides its rate."""
    if (bpp := _budget_bpp(coding)) is not None:
        return f"{coding.mode} {'constant ' if coding.constant else ''}within {bpp:.4g} bpp"
    if (quality := _fixed_quality(coding)) is not None:
        return f"{coding.mode} quality {quality}"
    if (step := _fixed_step(coding, frame)) is not None:
        return f"{coding.mode} step {step:g}"
    return coding.mode


def _how_to_decode_bare(coding: Coding, frame: Frame, *, with_codebook: bool) -> str:
    """A bare stream does not describe itself, so the user must keep these options."""
    bayer = coding.bayer_for(frame)
    layout = f"--bayer {bayer}" if bayer else f"--chroma {coding.chroma_for(frame.chroma)}"
    depth = "" if frame.depth == DEFAULT_DEPTH else f" --depth {frame.depth}"
    codebook = ", and the same --codebook" if with_codebook else ""
    return f"decode it with --bare --mode {coding.mode} --size {frame.width}x{frame.height} {layout}{depth}{codebook}"
