"""Picture files, through Pillow."""

from __future__ import annotations

import io
import itertools
import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import numpy as np
from PIL import Image, ImageMode, ImageOps, UnidentifiedImageError

from vpbtc.config import MAX_SIDE
from vpbtc.errors import VpbtcError
from vpbtc.files.input import FilePath, input_name, open_input
from vpbtc.files.output import atomic_output
from vpbtc.frame import Frame

# Only lossless formats, so that a written picture is exactly what was decoded.
_OUTPUT_FORMATS = {".png": "PNG", ".pgm": "PPM", ".bmp": "BMP", ".tif": "TIFF", ".tiff": "TIFF"}
# In other formats a further picture is a preview, a depth map or a layer.
_SEQUENCE_FORMATS = {"GIF", "PNG", "TIFF", "WEBP"}
_TOO_LARGE = f"larger than {MAX_SIDE}x{MAX_SIDE}: crop or scale it"


def read_pictures(path: FilePath) -> Iterator[Frame]:
    """Yield the picture, or each page or animation frame."""
    name = input_name(path)
    with open_input(path) as file:
        with _reading(name):
            image = Image.open(file)
            count = getattr(image, "n_frames", 1) if image.format in _SEQUENCE_FORMATS else 1
        for index in range(count):
            with _reading(name):
                if index:
                    image.seek(index)
                frame = _grey_frame(image)
            yield frame


def write_pictures(path: FilePath, frames: Iterable[Frame], inputs: Iterable[FilePath | None]) -> None:
    """Only TIFF takes more than one frame. `-`, a device or a pipe without an extension gets PGM."""
    name = os.fspath(path)
    kind = _output_format(name)
    with atomic_output(path, inputs=inputs) as file:
        wanted = frames if kind == "TIFF" else itertools.islice(frames, 2)
        images = [Image.fromarray(frame.planes[0]) for frame in wanted]
        if not images:
            raise VpbtcError(f"{name}: there is no frame to write")
        if len(images) > 1 and kind != "TIFF":
            raise VpbtcError(f"{name}: this format holds one frame and there are more: write a .tif file")
        # Pillow reads back and seeks in what it writes, which a pipe does not allow.
        buffer = io.BytesIO()
        images[0].save(buffer, kind, save_all=len(images) > 1, append_images=images[1:])
        file.write(buffer.getbuffer())


def _output_format(name: str) -> str:
    extension = os.path.splitext(name)[1].lower()
    if not extension and (name == "-" or (os.path.exists(name) and not os.path.isfile(name))):
        extension = ".pgm"
    if extension not in _OUTPUT_FORMATS:
        raise VpbtcError(f"{name}: cannot write this kind of file: end the name in {', '.join(_OUTPUT_FORMATS)}")
    return _OUTPUT_FORMATS[extension]


def _grey_frame(image: Image.Image) -> Frame:
    # Pillow has read only the header so far.
    if max(image.size) > MAX_SIDE:
        raise VpbtcError(f"{image.width}x{image.height} is {_TOO_LARGE}")
    # Pillow would clip deep samples at 255 instead of scaling them.
    if np.dtype(ImageMode.getmode(image.mode).typestr).itemsize > 1:
        raise VpbtcError("has more than 8 bits a sample: save it with 8")
    return Frame((np.array(ImageOps.exif_transpose(image).convert("L")),))


@contextmanager
def _reading(name: str) -> Iterator[None]:
    """Put the format's size limit in place of Pillow's lower one, and give any failure the file's name."""
    limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, MAX_SIDE**2
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # About metadata and transparency, which are not coded.
            warnings.simplefilter("error", Image.DecompressionBombWarning)
            yield
    except (Image.DecompressionBombError, Image.DecompressionBombWarning):
        raise VpbtcError(f"{name}: {_TOO_LARGE}") from None
    except UnidentifiedImageError:
        raise VpbtcError(f"{name}: not a picture: use PNG, JPEG, PGM, BMP or TIFF") from None
    except VpbtcError as error:
        raise VpbtcError(f"{name}: {error}") from None
    except MemoryError:
        raise
    except Exception as error:  # Pillow's parsers raise almost any type on a damaged file.
        raise VpbtcError(f"{name}: damaged picture ({error}): save it again") from None
    finally:
        Image.MAX_IMAGE_PIXELS = limit
