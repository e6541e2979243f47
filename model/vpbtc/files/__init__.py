"""Reading and writing the user's files. Pillow and numpy load on first use, so a command module may import this."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from vpbtc.files.input import FilePath

if TYPE_CHECKING:
    from vpbtc.frame import Frame


def read_frames(path: FilePath) -> Iterator[Frame]:
    """Yield each picture of a file, upright and grey. `-` is standard input."""
    from vpbtc.files.pictures import read_pictures

    return read_pictures(path)


def write_frames(path: FilePath, frames: Iterable[Frame], *, inputs: Iterable[FilePath | None] = ()) -> None:
    """Write frames in the format of the extension. A `path` that is one of `inputs` is refused."""
    from vpbtc.files.pictures import write_pictures

    write_pictures(path, frames, inputs)
