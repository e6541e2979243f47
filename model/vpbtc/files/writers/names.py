"""What the name of an output asks for: its format, and whether each frame gets a file. It needs no numpy."""

from __future__ import annotations

import os
import re
from collections.abc import Callable

from vpbtc.errors import ConfigError, VpbtcError
from vpbtc.files.input_file import FilePath
from vpbtc.files.output_file import is_special_file, is_standard_output
from vpbtc.files.pixel_formats import BIG_ENDIAN, PixelFormat, pixel_format_named

PICTURE_FORMATS = {
    ".png": "PNG",
    ".pgm": "PPM",
    ".ppm": "PPM",
    ".pnm": "PPM",
    ".pam": "PAM",
    ".bmp": "BMP",
    ".tif": "TIFF",
    ".tiff": "TIFF",
    ".webp": "WEBP",
    ".jpg": "JPEG",
    ".jpeg": "JPEG",
}
"""By extension, Pillow's name of the format. Netpbm and deep pictures are written without Pillow."""
Y4M_EXTENSION = ".y4m"
VIDEO_EXTENSIONS = (Y4M_EXTENSION, ".yuv", ".raw")

_FRAME_NUMBER = re.compile(r"%(?:0(?P<digits>\d))?d")
"""%d or %04d. Not %20d, which is more often a space in a downloaded file's name."""


def output_extension(name: str) -> str:
    """The extension that decides the format, in lower case. Standard output or a device without one gets Y4M."""
    extension = os.path.splitext(name)[1].lower()
    if not extension and (is_special_file(name) or is_standard_output(name)):
        return Y4M_EXTENSION
    known = (*PICTURE_FORMATS, *VIDEO_EXTENSIONS)
    if extension not in known:
        raise VpbtcError(f"{name}: cannot write this kind of file: end the name in {', '.join(known)}")
    return extension


def is_named_as_pictures(path: FilePath) -> bool:
    """Whether the extension promises a format that other programs open. Raw frames have no format."""
    return os.path.splitext(path)[1].lower() in (*PICTURE_FORMATS, Y4M_EXTENSION)


def is_video(path: FilePath) -> bool:
    """Whether output of this name is Y4M or raw, and so keeps subsampled planes."""
    return output_extension(os.fspath(path)) in VIDEO_EXTENSIONS


def holds_one_frame(name: str) -> bool:
    """Whether output of this name is a single picture, with no room for a second."""
    return PICTURE_FORMATS.get(output_extension(name), "TIFF") != "TIFF" and not frame_numbering(name)


def output_pixel_format(name: str, extension: str) -> PixelFormat:
    """The pixel format called `name`, if a file with this extension can be written in it."""
    pixel_format = pixel_format_named(name)
    if extension in PICTURE_FORMATS:
        videos = ", ".join(VIDEO_EXTENSIONS)
        raise ConfigError(f"a {extension} file takes no pixel format: leave it out, or write {videos}")
    if pixel_format.is_read_only:
        raise ConfigError(f"pixel format {name} can only be read: write 4:2:0, 4:2:2 or 4:4:4")
    if extension == Y4M_EXTENSION and not _fits_y4m(pixel_format):
        raise ConfigError(f"Y4M cannot hold pixel format {name}: write a .yuv or .raw file")
    return pixel_format


def _fits_y4m(pixel_format: PixelFormat) -> bool:
    """Y4M has little-endian planes of grey or YCbCr."""
    is_planar = not (pixel_format.interleaving or pixel_format.is_mipi)
    is_grey_or_ycbcr = not (pixel_format.frame_format.is_rgb or pixel_format.bayer)
    return is_planar and is_grey_or_ycbcr and pixel_format.byte_order != BIG_ENDIAN


def frame_numbering(name: str) -> Callable[[int], str] | None:
    """For a name like frame%04d.png, a function that gives the name of each frame's file. None for any other name."""
    folder, base = os.path.split(name)
    places = list(_FRAME_NUMBER.finditer(base))
    if not places:
        return None
    if len(places) > 1:
        raise VpbtcError(f"{name}: has more than one place for the frame number: leave one %d")
    [place] = places
    before, after = base[: place.start()], base[place.end() :]
    digits = int(place["digits"] or 0)
    return lambda number: os.path.join(folder, before + str(number).zfill(digits) + after)
