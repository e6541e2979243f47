"""`vpbtc decode`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import click

from vpbtc.errors import VpbtcError
from vpbtc.files import write_frames
from vpbtc.files.input import input_name, open_input
from vpbtc.tables import Tables, load_tables

if TYPE_CHECKING:
    from vpbtc.frame import Frame


@click.command(short_help="Turn a .vpb stream back into a picture.")
@click.argument("source", metavar="IN.vpb", type=click.Path(allow_dash=True, readable=False))
@click.argument("target", metavar="OUT", type=click.Path(allow_dash=True, readable=False))
@click.option("--codebook", type=click.Path(), metavar="FILE", help="The codebook that the stream was encoded with.")
def decode(source: str, target: str, codebook: str | None) -> None:
    """Turn the stream IN.vpb into the picture OUT, whose extension picks the format.

    A stream of several frames needs .tif. `-` is standard input, or PGM on standard output.
    """
    tables = None if codebook is None else load_tables(codebook)
    write_frames(target, _frames(source, tables), inputs=(source, codebook))


def _frames(source: str, tables: Tables | None) -> Iterator[Frame]:
    from vpbtc import golden

    with open_input(source) as file:
        data = file.read()
    try:
        yield from golden.decode(data, tables)
    except VpbtcError as error:
        raise VpbtcError(f"{input_name(source)}: {error}") from None
