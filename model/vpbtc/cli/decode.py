"""`vpbtc decode`."""

from __future__ import annotations

import click

from vpbtc.errors import StreamError, VpbtcError
from vpbtc.tables import load_tables


@click.command(short_help="Turn a .vpb stream back into a picture.")
@click.argument("source", metavar="IN.vpb", type=click.Path(allow_dash=True, readable=False))
@click.argument("target", metavar="OUT", type=click.Path(allow_dash=True, readable=False))
@click.option("--codebook", type=click.Path(), metavar="FILE", help="The codebook that the stream was encoded with.")
def decode(source: str, target: str, codebook: str | None) -> None:
    """Turn the stream IN.vpb into the picture OUT, whose extension picks the format.

    A stream of several frames needs .tif. `-` is standard input, or PGM on standard output.
    """
    from vpbtc import golden
    from vpbtc.files import write_frames
    from vpbtc.files.input import input_name, open_input

    tables = None if codebook is None else load_tables(codebook)
    with open_input(source) as file:
        data = file.read()
    try:
        write_frames(target, golden.decode(data, tables), inputs=(source, codebook))
    except StreamError as error:
        raise VpbtcError(f"{input_name(source)}: {error}") from None
