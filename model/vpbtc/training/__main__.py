"""`python -m vpbtc.training DIR -o FILE`"""

from __future__ import annotations

from pathlib import Path

import click

from vpbtc.errors import VpbtcError
from vpbtc.files import read_frames
from vpbtc.files.output import atomic_output
from vpbtc.training import train


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("-o", "--output", metavar="FILE", required=True, help="The codebook file to write.")
def main(folder: Path, output: str) -> None:
    """Train a codebook on the luma of the PNG pictures in DIR."""
    paths = sorted(path for path in folder.iterdir() if path.suffix.lower() == ".png" and path.name[0] != ".")
    try:
        if not paths:
            raise VpbtcError(f"{folder}: holds no PNG picture: name a folder that does")
        with atomic_output(output, inputs=paths) as file:
            file.write(train(frame.planes[0] for path in paths for frame in read_frames(path)).to_json().encode())
    except VpbtcError as error:
        raise click.ClickException(str(error)) from None


if __name__ == "__main__":
    main()
