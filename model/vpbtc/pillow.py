"""A Pillow plugin. Importing this module makes `Image.open` and `Image.save` know `.vpb` files:

    import vpbtc.pillow
    from PIL import Image

    Image.open("photo.png").save("photo.vpb", quality=11)
    Image.open("photo.vpb").show()

`save` takes the keywords of `vpbtc.encode`, and for several frames `save_all`, `append_images` and `duration`.
An image opens in mode L, I;16 or RGB. As with Pillow's own formats, a file that cannot be decoded raises `OSError`.
"""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import IO, TYPE_CHECKING, Any, NamedTuple, cast

from numpy.typing import ArrayLike
from PIL import Image, ImageFile, ImageSequence

from vpbtc.api import encode
from vpbtc.checks import check_integer, check_number
from vpbtc.codec.byte_input.buffer import InputBuffer
from vpbtc.codec.decoding.reader import FrameStart, read_header, read_slices
from vpbtc.codec.planes import frame_of
from vpbtc.codec.threads import thread_count
from vpbtc.colour.conversion import convert
from vpbtc.errors import ConfigError, VpbtcError
from vpbtc.files.writers.depth import at_depth
from vpbtc.files.writers.in_memory import picture_of_frame
from vpbtc.format.framing import COUNTER_LIMIT, FRAME_MAGIC, RECORD_MAGIC
from vpbtc.format.header import HEADER_BYTES, Header
from vpbtc.format.records import rate_record
from vpbtc.format.samples import DEFAULT_DEPTH, GREY, RGB
from vpbtc.frame import Frame

if TYPE_CHECKING:
    from PIL._imaging import PixelAccess

__all__: list[str] = []

_FORMAT = "VPB"
_DEEP_GREY = "I;16"
_ENCODE_KEYWORDS = set(inspect.signature(encode).parameters) - {"array"}
_MILLISECONDS = 1000
_DURATIONS = (0.01, 3_600_000)
"""The least and the most milliseconds of a frame. Any rate between fits a record."""
_MAX_RATE_DENOMINATOR = 3600
"""Enough for one frame an hour, and for 30000/1001."""


class _Place(NamedTuple):
    """Where a frame is in the file."""

    header: Header
    offset: int
    """Of that header."""
    rate: Fraction | None


class _Frames:
    """The frames of a file by their numbers. A frame states no length, so only decoding it finds the next."""

    def __init__(self, data: bytes) -> None:
        self._buffer = InputBuffer(data)
        self.places = [_Place(*read_header(self._buffer, 0, 0, None))]
        """Of the frames that have been found so far."""
        self._ends: dict[int, int] = {}
        """By the number of a frame that has been decoded, the offset after it."""

    def find(self, number: int) -> bool:
        """Add to `places` up to that frame. False if the file ends before it."""
        while (count := len(self.places)) <= number:
            if count - 1 not in self._ends:
                self.decode(count - 1)
            end = self._ends[count - 1]
            if end == self._buffer.end:
                return False
            place = _Place(*read_header(self._buffer, end, count, self.places[-1].rate))
            Image._decompression_bomb_check((place.header.width, place.header.height))  # `open` checks the first.
            self.places.append(place)
        return number >= 0

    def decode(self, number: int) -> Frame:
        header, offset, _ = self.places[number]
        start = FrameStart(number, header, header.choose_tables(None), offset + HEADER_BYTES)
        planes, self._ends[number] = read_slices(self._buffer, start, thread_count(None), _warn)
        return frame_of(header, planes)


class VpbImageFile(ImageFile.ImageFile):
    """The file is read whole when it is opened, and a frame is decoded when its pixels are needed."""

    format = _FORMAT
    format_description = "vpbtc stream"

    def _open(self) -> None:
        assert self.fp is not None
        with _as_os_error():
            self._frames = _Frames(self.fp.read())
        self._select(0)

    def _select(self, number: int) -> None:
        header, _, rate = self._frames.places[number]
        is_grey = header.chroma == GREY.layout
        self._number, self._im = number, None
        self._size = header.width, header.height
        self._mode = "RGB" if not is_grey else "L" if header.depth == DEFAULT_DEPTH else _DEEP_GREY
        self.info = {"depth": header.depth, "bayer": header.bayer, "black_level": header.black_level}
        if rate:
            self.info["duration"] = float(_MILLISECONDS / rate)

    def load(self) -> PixelAccess | None:
        if self._im is None:
            self._release_file()
            with _as_os_error():
                frame = self._frames.decode(self._number)
            if not frame.sample_format.is_grey:  # Pillow has no deep colour.
                frame = at_depth(convert(frame, RGB.layout), DEFAULT_DEPTH, _warn)
            self.im = Image.fromarray(picture_of_frame(frame)).copy().im
            self.readonly = 0
        return Image.Image.load(self)

    def _release_file(self) -> None:
        if self.fp and self._exclusive_fp:
            self.fp.close()
        self.fp = None

    def _has_frame(self, number: int) -> bool:
        with _as_os_error():
            return self._frames.find(number)

    def seek(self, frame: int) -> None:
        if not self._has_frame(frame):
            raise EOFError(f"there is no frame {frame}")
        if frame != self._number:
            self._select(frame)

    def tell(self) -> int:
        return self._number

    @property
    def is_animated(self) -> bool:
        return self._has_frame(1)

    @property
    def n_frames(self) -> int:
        while self._has_frame(len(self._frames.places)):
            pass
        return len(self._frames.places)

    def verify(self) -> None:
        """Decode every frame, and so check every CRC."""
        super().verify()
        _ = self.n_frames

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickled or copied, it is a plain image of this frame, as the other frames do not go with it."""
        return Image.Image, (), Image.Image.__getstate__(self)


@contextmanager
def _as_os_error() -> Iterator[None]:
    try:
        yield
    except VpbtcError as error:
        raise OSError(str(error)) from error


def _warn(message: object) -> None:
    warnings.warn(str(message), stacklevel=1)


def _is_stream(prefix: bytes) -> bool:
    return prefix.startswith((FRAME_MAGIC, RECORD_MAGIC))


def _save(image: Image.Image, file: IO[bytes], name: str | bytes) -> None:
    _write([image], file, image.encoderinfo)


def _save_all(image: Image.Image, file: IO[bytes], name: str | bytes) -> None:
    options = image.encoderinfo
    _write(_frames_of([image, *options.get("append_images", ())]), file, _with_own_duration(options, image))


def _with_own_duration(options: dict[str, Any], image: Image.Image) -> dict[str, Any]:
    """A GIF that states no time has the duration 0."""
    return {"duration": image.info.get("duration") or None} | options


def _frames_of(images: Iterable[Image.Image]) -> Iterator[Image.Image]:
    """All frames of each image, which is then at its own frame again."""
    for image in images:
        shown = image.tell()
        yield from ImageSequence.Iterator(image)
        image.seek(shown)


def _write(images: Iterable[Image.Image], file: IO[bytes], options: dict[str, Any]) -> None:
    """As in all of Pillow, an option of another format is ignored."""
    settings = {name: value for name, value in options.items() if name in _ENCODE_KEYWORDS}
    if settings.get("bare"):
        raise ConfigError("Pillow could not open a bare stream: leave out bare, or use vpbtc.encode")
    first_frame = settings.pop("first_frame", 0)
    check_integer("first frame", first_frame, 0, COUNTER_LIMIT - 1)
    parts = [] if options.get("duration") is None else [rate_record(_rate(options["duration"]))]
    for counter, image in enumerate(images, first_frame):
        # Without this, 12-bit samples would count as 16, and a quality would be 16 times as coarse.
        keeps_depth = image.mode == _DEEP_GREY and "window" not in settings
        own: dict[str, Any] = {"depth": image.info.get("depth")} if keeps_depth else {}
        parts.append(encode(cast(ArrayLike, image), first_frame=counter % COUNTER_LIMIT, **own | settings))
    file.writelines(parts)


def _rate(duration: float) -> Fraction:
    check_number("duration", duration, *_DURATIONS)
    return Fraction(_MILLISECONDS / float(duration)).limit_denominator(_MAX_RATE_DENOMINATOR)


Image.register_open(_FORMAT, VpbImageFile, _is_stream)
Image.register_save(_FORMAT, _save)
Image.register_save_all(_FORMAT, _save_all)
Image.register_extension(_FORMAT, ".vpb")
