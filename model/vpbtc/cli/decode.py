"""`vpbtc decode`: turns a stream back into a picture or a video."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, replace
from itertools import islice
from typing import TYPE_CHECKING

import click

from vpbtc.cli.capture import Capture
from vpbtc.cli.json_report import json_option, print_json
from vpbtc.cli.messages import say
from vpbtc.cli.options import INPUT_OR_OUTPUT, parse_crop, parse_size, pixel_format_option, threads_option
from vpbtc.cli.progress import with_progress
from vpbtc.cli.text_layout import modes_that
from vpbtc.cli.udp_input import limits_for, summary, watched_batches
from vpbtc.cli.vpb_input import open_stream
from vpbtc.errors import StreamError, VpbtcError
from vpbtc.files import write_frames
from vpbtc.files.input_file import input_name, is_udp_url
from vpbtc.files.output_file import is_standard_output
from vpbtc.files.pixel_formats import pixel_format_named
from vpbtc.files.writers.names import is_video
from vpbtc.format.modes import MODES
from vpbtc.format.samples import BAYERS, CHROMAS, DEFAULT_DEPTH, MAX_DEPTH, YCBCR_444
from vpbtc.udp.address import Address
from vpbtc.udp.listener import Listener
from vpbtc.udp.receiver import DEFAULT_TIMEOUT, Limits, Receiver, Tally

if TYPE_CHECKING:
    from vpbtc.codec.cropping.rectangle import Rectangle
    from vpbtc.codec.decoding.findings import Finding
    from vpbtc.frame import Frame

_BARE_MODES = [name for name, mode in MODES.items() if mode.has_fixed_length]
_ENHANCED_MODES = modes_that(lambda mode: mode.has_enhancement)
_MAX_LIVE_FINDINGS = 10_000
"""`--json` lists no more for a UDP capture, which may have no end."""


@click.command(short_help="Turn a .vpb stream back into a picture or a video.")
@click.argument("source", metavar="IN.vpb", type=INPUT_OR_OUTPUT)
@click.argument("target", metavar="OUT", type=INPUT_OR_OUTPUT)
@click.option("--codebook", type=click.Path(), metavar="FILE", help="The codebook that the stream was encoded with.")
@click.option("--enhance", is_flag=True, help=f"Smooth the blocks of {_ENHANCED_MODES}. Other modes stay as they are.")
@click.option("--salvage", is_flag=True, help="Decode what is intact in a damaged stream, and fill in the rest.")
@click.option("--crop", type=parse_crop, metavar="X,Y,W,H", help="Only this rectangle, in pixels from the top left.")
@click.option("--bare", is_flag=True, help="The stream is blocks alone. It needs --mode and --size.")
@click.option("--mode", type=click.Choice(_BARE_MODES), help="The mode of a bare stream.")
@click.option("--size", type=parse_size, metavar="WxH", help="The picture size of a bare stream.")
@click.option("--chroma", type=click.Choice(CHROMAS), help="The colour layout of a bare stream.  [default: grey]")
@click.option(
    "--depth",
    type=int,
    metavar=f"{DEFAULT_DEPTH}..{MAX_DEPTH}",
    help=f"The bits of a bare stream's samples.  [default: {DEFAULT_DEPTH}]",
)
@click.option("--bayer", type=click.Choice(BAYERS), help="The pattern of a bare stream that is a mosaic.")
@click.option("--frames", "frame_count", type=int, metavar="N", help="Stop after N frames.")
@click.option(
    "--timeout",
    type=float,
    metavar="SECONDS",
    help="For udp://, stop when nothing intact has come for so long; inf never does."
    f"  [default: {DEFAULT_TIMEOUT}, from the first datagram on]",
)
@pixel_format_option("The layout of raw or Y4M output")
@threads_option
@json_option
@click.pass_context
def decode(
    context: click.Context,
    source: str,
    target: str,
    codebook: str | None,
    enhance: bool,
    salvage: bool,
    crop: tuple[int, ...] | None,
    bare: bool,
    mode: str | None,
    size: tuple[int, int] | None,
    chroma: str | None,
    depth: int | None,
    bayer: str | None,
    frame_count: int | None,
    timeout: float | None,
    pixel_format: str | None,
    threads: int | None,
    as_json: bool,
) -> None:
    """Turn the stream IN.vpb into the picture or video OUT, whose extension picks the format.

    Deep samples keep their depth, and a mosaic stays a mosaic. `-` is standard input, or Y4M on standard output.
    In place of IN.vpb, udp://HOST:PORT listens on that address of this machine, and fills in what gets lost.
    """
    if as_json and is_standard_output(target):
        context.fail("--json and the pictures cannot share standard output: name an output file")
    limits = Limits(frame_count, timeout)
    limits.check_source(is_udp_url(source), bare)
    listener = None
    if is_udp_url(source):
        limits = limits_for(target, limits)
        # Before the codec loads, so that nothing is missed meanwhile.
        listener = context.with_resource(Listener(Address.parse(source)))

    from vpbtc.codec.request import Request
    from vpbtc.files.writers.output_file import frames_that_fit

    request = Request.of(
        codebook=codebook,
        threads=threads,
        enhance=enhance,
        salvage=salvage,
        crop=crop,
        bare=bare,
        mode=mode,
        size=size,
        chroma=chroma,
        depth=depth,
        bayer=bayer,
    )
    findings: list[dict[str, object]] = []
    capture = Capture(source, target)
    tally = Tally()

    def report(finding: Finding) -> None:
        if as_json and not (listener and len(findings) >= _MAX_LIVE_FINDINGS):
            findings.append(asdict(finding))
        elif not listener:  # Losses are many on a network, so they are counted.
            say(f"{input_name(source)}: {finding}")

    def cropped(decoded: Iterator[Frame]) -> Iterator[Frame]:
        return _cropped(decoded, request.crop, target, pixel_format) if request.crop else decoded

    def read() -> Iterator[Frame]:
        with open_stream(source, capture.reader) as file:
            try:
                yield from cropped(islice(request.frames(file, report), limits.frames))
            except StreamError as error:
                if salvage or bare:
                    raise
                raise _suggesting_salvage(error) from None

    with capture:
        if listener:
            receiver = Receiver(str(listener.address), request, limits, report, tally)
            received = receiver.frames(watched_batches(listener, tally, capture.poller()))
            frames = frames_that_fit(target, cropped(received), pixel_format)
        else:
            frames = with_progress(frames_that_fit(target, read(), pixel_format))
        write_frames(target, capture.frames(frames), inputs=(source, codebook), pixel_format=pixel_format, notify=say)
        if listener and not as_json:
            say(summary(replace(tally, frames=capture.count)))  # The output may have refused the last one.
    if as_json:
        print_json({"frames": capture.count, "findings": findings} | ({"udp": asdict(tally)} if listener else {}))


def _suggesting_salvage(error: StreamError) -> VpbtcError:
    """The error with a pointer to `--salvage`, where that can help."""
    from vpbtc.codec.decoding.diagnosis import BeyondSalvageError, NoHeaderError

    if isinstance(error, BeyondSalvageError):
        return error
    joint = "; if not," if isinstance(error, NoHeaderError) else ":"
    return VpbtcError(f"{error}{joint} --salvage decodes what is intact")


def _cropped(frames: Iterator[Frame], crop: Rectangle, target: str, pixel_format: str | None) -> Iterator[Frame]:
    """Cut each frame in the layout that is written, since upsampling after the cut would lack the samples around it."""
    video = is_video(target)
    warned = False
    for frame in frames:
        if frame.sample_format.is_rgb or frame.bayer:
            layout = frame.chroma  # Nothing is upsampled, so the writer can convert it after the cut.
        elif pixel_format:
            wanted = pixel_format_named(pixel_format).layout
            # RGB is made from 4:4:4. A layout that can only be read is the writer's to refuse.
            layout = wanted if wanted in CHROMAS else YCBCR_444.layout
        elif frame.sample_format.is_grey or (video and crop.fits(frame.chroma)):
            layout = frame.chroma
        else:
            layout = YCBCR_444.layout
            if video and not warned:
                say(f"{':'.join(frame.chroma)} cannot start at {crop.x},{crop.y}, so the output is 4:4:4")
                warned = True
        yield crop.cut(frame, layout)
