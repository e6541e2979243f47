"""Writing headerless raw frames, and Y4M, which is the same with a header line and a FRAME line before each frame."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import BinaryIO

import numpy as np

from vpbtc.colour.conversion import convert
from vpbtc.colour.ranges import with_range
from vpbtc.errors import VpbtcError
from vpbtc.files.components import component_views
from vpbtc.files.input_file import Notify
from vpbtc.files.mipi import pack_mipi
from vpbtc.files.pixel_formats import FFMPEG_DEPTHS, PixelFormat
from vpbtc.files.readers.y4m import DEPTH_TAG, Y4M_MAGIC
from vpbtc.files.writers.depth import as_plain_picture, at_depth
from vpbtc.format.samples import DEFAULT_DEPTH, GREY, YCBCR_420, YCBCR_444
from vpbtc.frame import Frame

_DEFAULT_RATE = Fraction(25)
"""Frames a second, for frames that have no rate: Y4M must state one."""
_Y4M_LAYOUT_NAMES = {GREY: "mono", YCBCR_420: "420jpeg"}
"""With one byte a sample. The other layouts go by their own names."""
_Y4M_MONO_DEPTHS = (9, 10, 12, 16)
"""The depths above 8 bits at which ffmpeg reads grey Y4M."""


def write_video(
    name: str, file: BinaryIO, frames: Iterable[Frame], wanted: PixelFormat | None, notify: Notify, *, y4m: bool
) -> None:
    """Write frames in the pixel format `wanted`, or else in their own. `name` is for errors."""
    for index, frame in enumerate(video_frames(name, frames, wanted, y4m=y4m)):
        pixel_format = wanted or _own_pixel_format(frame, y4m)
        frame = at_depth(frame, pixel_format.depth, notify)
        if y4m and index == 0:
            file.write(_y4m_header(frame, notify))
        if y4m:
            file.write(b"FRAME\n")
        file.write(_pack(frame, pixel_format))
        file.flush()  # The far end of a pipe must not wait for the next frame.


def video_frames(name: str, frames: Iterable[Frame], wanted: PixelFormat | None, *, y4m: bool) -> Iterator[Frame]:
    """The frames in the layout and range that are written. One that differs from the first is an error."""
    first_description = None
    for index, frame in enumerate(frames):
        pixel_format = wanted or _own_pixel_format(frame, y4m)
        if pixel_format.bayer:
            _check_mosaic(name, frame, pixel_format.bayer)
        frame = convert(as_plain_picture(frame), pixel_format.layout)
        if not frame.sample_format.is_rgb:
            frame = with_range(frame, pixel_format.full_range)
        description = _describe(frame, pixel_format.depth)
        first_description = first_description or description
        if description != first_description:
            raise VpbtcError(
                f"{name}: frame {index} is {description} after {first_description}, and this format cannot change:"
                " number the pictures with a name like frame%04d.png"
            )
        yield frame


def _check_mosaic(name: str, frame: Frame, pattern: str) -> None:
    """A grey frame passes, since a mosaic may have been coded as one."""
    if not frame.sample_format.is_grey:
        raise VpbtcError(f"{name}: a colour picture is no mosaic: choose a pixel format of RGB or YCbCr")
    if frame.bayer not in (None, pattern):
        raise VpbtcError(f"{name}: the mosaic is {frame.bayer}, not {pattern}: choose a bayer_{frame.bayer} format")


def _own_pixel_format(frame: Frame, y4m: bool) -> PixelFormat:
    """The pixel format that changes the frame least. Y4M has no RGB."""
    if not frame.sample_format.is_rgb:
        return PixelFormat(frame.chroma, frame.depth, full_range=frame.full_range)
    if y4m:
        return PixelFormat(YCBCR_444.layout, frame.depth, full_range=True)
    return PixelFormat(frame.chroma, frame.depth, full_range=True, interleaving="rgb")


def _describe(frame: Frame, depth: int) -> str:
    """All that must stay the same throughout a video."""
    range_name = "full" if frame.full_range else "limited"
    bits = f" {depth}-bit" if depth > DEFAULT_DEPTH else ""
    return f"{frame.width}x{frame.height}{bits} {frame.chroma} {frame.matrix} {range_name} range"


def _y4m_header(frame: Frame, notify: Notify) -> bytes:
    rate = frame.rate or _DEFAULT_RATE
    tags = f" W{frame.width} H{frame.height} F{rate.numerator}:{rate.denominator} Ip {_y4m_layout_tags(frame, notify)}"
    tags += f" XCOLORRANGE={'FULL' if frame.full_range else 'LIMITED'}"
    # Y4M has no tag for the matrix, so any but the usual one goes into an extension that other readers skip.
    if frame.matrix != Frame.matrix:
        tags += f" XCOLORMATRIX={frame.matrix.upper()}"
    return Y4M_MAGIC + tags.encode() + b"\n"


def _y4m_layout_tags(frame: Frame, notify: Notify) -> str:
    if frame.depth == DEFAULT_DEPTH:
        return f"C{_Y4M_LAYOUT_NAMES.get(frame.sample_format, frame.chroma)}"
    if frame.sample_format.is_grey:
        stated = next(depth for depth in _Y4M_MONO_DEPTHS if depth >= frame.depth)
        return f"Cmono{stated}" + (f" {DEPTH_TAG}={frame.depth}" if stated != frame.depth else "")
    # YCbCr cannot pass as deeper than it is, because the chroma of grey depends on the depth.
    if frame.depth not in FFMPEG_DEPTHS:
        advice = f"--pixel-format yuv{frame.chroma}p{frame.depth + 1}le"
        notify(f"ffmpeg cannot read Y4M in colour with {frame.depth} bits: for that, give {advice}")
    return f"C{frame.chroma}p{frame.depth}"


def _pack(frame: Frame, pixel_format: PixelFormat) -> bytes | memoryview:
    """The bytes of a frame that already has the pixel format's layout, depth and range. Alpha is opaque."""
    if pixel_format.is_mipi:
        return pack_mipi(frame.planes[0], pixel_format).tobytes()
    count = pixel_format.frame_bytes(frame.width, frame.height) // pixel_format.sample_bytes
    samples = np.full(count, pixel_format.maximum, pixel_format.dtype)
    for view, plane in zip(
        component_views(samples, frame.width, frame.height, pixel_format), frame.planes, strict=True
    ):
        view[:] = plane
    if pixel_format.spare_bits:
        samples <<= pixel_format.spare_bits
    return samples.view(np.uint8).data
