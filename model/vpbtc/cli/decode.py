"""`vpbtc decode`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING

import click

from vpbtc.cli.messages import say, with_progress
from vpbtc.cli.options import json_option, pixel_format_option, print_json, threads_option
from vpbtc.cli.streams import open_stream
from vpbtc.errors import StreamError, VpbtcError
from vpbtc.files import write_frames
from vpbtc.files.input import input_name
from vpbtc.files.output import is_standard_output
from vpbtc.tables import load_tables

if TYPE_CHECKING:
    from vpbtc.codec.findings import Finding
    from vpbtc.frame import Frame


@click.command(short_help="Turn a .vpb stream back into a picture or a video.")
@click.argument("source", metavar="IN.vpb", type=click.Path(allow_dash=True, readable=False))
@click.argument("target", metavar="OUT", type=click.Path(allow_dash=True, readable=False))
@click.option("--codebook", type=click.Path(), metavar="FILE", help="The codebook that the stream was encoded with.")
@click.option("--salvage", is_flag=True, help="Decode what is intact in a damaged stream, and fill in the rest.")
@pixel_format_option("The layout of raw or Y4M output")
@threads_option
@json_option
@click.pass_context
def decode(
    context: click.Context,
    source: str,
    target: str,
    codebook: str | None,
    salvage: bool,
    pixel_format: str | None,
    threads: int | None,
    as_json: bool,
) -> None:
    """Turn the stream IN.vpb into the picture or video OUT, whose extension picks the format.

    `-` is standard input, or Y4M on standard output.
    """
    from vpbtc import codec
    from vpbtc.codec.threads import thread_count

    if as_json and is_standard_output(target):
        context.fail("--json and the pictures cannot share standard output: name an output file")
    tables = None if codebook is None else load_tables(codebook)
    workers = thread_count(threads)
    findings = []
    count = 0

    def report(finding: Finding) -> None:
        if as_json:
            findings.append(asdict(finding))
        else:
            say(f"{input_name(source)}: {finding}")

    def frames() -> Iterator[Frame]:
        nonlocal count
        with open_stream(source) as file:
            try:
                for frame in codec.decode(file, tables, threads=workers, salvage=salvage, report=report):
                    count += 1
                    yield frame
            except StreamError as error:
                if salvage or "upgrade" in error.cause:
                    raise
                raise VpbtcError(f"{error}: --salvage decodes what is intact") from None

    write_frames(target, with_progress(frames()), inputs=(source, codebook), pixel_format=pixel_format)
    if as_json:
        print_json({"frames": count, "findings": findings})
