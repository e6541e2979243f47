"""`vpbtc encode`."""

from __future__ import annotations

import click

from vpbtc.cli.options import coding_options, json_option, print_json
from vpbtc.config import Coding
from vpbtc.files import read_frames
from vpbtc.files.output import atomic_output, is_standard_output


@click.command(short_help="Compress a picture into a .vpb stream.")
@click.argument("source", metavar="IN", type=click.Path(allow_dash=True, readable=False))
@click.argument("target", metavar="OUT.vpb", type=click.Path(allow_dash=True, readable=False))
@coding_options
@json_option
@click.pass_context
def encode(context: click.Context, source: str, target: str, coding: Coding, as_json: bool) -> None:
    """Compress the picture IN into the bytes that the encoder core would send.

    A colour picture is coded as grey. `-` is standard input or output.
    """
    from vpbtc import golden

    piped = is_standard_output(target)
    if piped and as_json:
        context.fail("--json and the stream cannot share standard output: name an output file")

    encoder = golden.Encoder(coding)
    frames = []
    with atomic_output(target, inputs=(source, context.params["codebook"])) as file:
        for frame in read_frames(source):
            data = encoder.encode(frame)
            file.write(data)
            frames.append({"width": frame.width, "height": frame.height, "bytes": len(data)})

    size = sum(frame["bytes"] for frame in frames)
    rate = 8 * size / sum(frame["width"] * frame["height"] for frame in frames)
    if as_json:
        print_json({"mode": coding.mode, "bytes": size, "bits_per_pixel": rate, "frames": frames})
    elif not piped:
        content = "{width}x{height}".format_map(frames[0]) if len(frames) == 1 else f"{len(frames)} frames"
        click.echo(f"{click.format_filename(target)}: {content}, {coding.mode}, {size} bytes, {rate:.3f} bits a pixel")
