"""The Python interface: pictures to a stream and back, and the published methods. Import these from `vpbtc`.

A picture is a numpy array of uint8, or of uint16 for samples of 9 to 16 bits. It is grey or a Bayer mosaic as
[line, column], or RGB as [line, column, 3]. Each side is from 1 to 16384.
A Pillow image of any mode serves too, and is taken as it would be from a file.
A keyword means what the command's option of the same name means. All bad input raises `VpbtcError`, a `ValueError`;
`ConfigError` and `StreamError` are its subclasses.
"""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vpbtc.codec.byte_input.buffer import Source
from vpbtc.codec.encode_warnings import WINDOWED, EncodeWarnings
from vpbtc.codec.encoding.encoder import Encoder
from vpbtc.codec.request import Request
from vpbtc.codec.threads import thread_count
from vpbtc.config import Coding
from vpbtc.errors import ConfigError, VpbtcError
from vpbtc.files.input_file import FilePath, input_name, is_udp_url, open_input, refuse_udp_url
from vpbtc.files.input_options import InputOptions
from vpbtc.files.readers.in_memory import frame_of_picture
from vpbtc.files.readers.reading import Reading
from vpbtc.files.stream_bytes import stream_bytes
from vpbtc.files.writers.in_memory import picture_of_frame
from vpbtc.format.default_mode import default_mode
from vpbtc.format.samples import YCBCR_444
from vpbtc.frame import Frame
from vpbtc.tables import default_tables, load_tables
from vpbtc.udp.address import Address
from vpbtc.udp.receiver import Limits, Receiver, Tally

if TYPE_CHECKING:
    from vpbtc.papers.running import Result

_CONVERTED_PILLOW_MODES = ("YCbCr", "HSV", "LAB")


def encode(
    array: ArrayLike,
    *,
    mode: str | None = None,
    quality: int | None = Coding.quality,
    step: float | None = Coding.step,
    lossless: bool = Coding.lossless,
    bpp: float | None = Coding.bpp,
    constant: bool = Coding.constant,
    fifo_bytes: int | None = Coding.fifo_bytes,
    depth: int | None = Coding.depth,
    bayer: str | None = Coding.bayer,
    black_level: int | None = Coding.black_level,
    linear: bool = Coding.linear,
    beta: float | None = Coding.beta,
    level_bits: int | None = None,
    codebook: str | os.PathLike[str] | None = None,
    chroma: str | None = Coding.chroma,
    slice_lines: int = Coding.slice_lines,
    first_frame: int = Coding.first_frame,
    bare: bool = Coding.bare,
    window: tuple[float, float] | None = None,
    matrix: str | None = None,
    range: str | None = None,
    threads: int | None = None,
) -> bytes:
    """Compress a picture into a stream.

    Args:
        array: the picture.
        mode: how a 4x4 block is coded: "adaptive", "walsh", "fixed", "tievq", "vpbtc" or "ambtc". None means
            `adaptive`, but `walsh` for an array of uint16 without `window`, a `depth` above 8, `chroma="rgb"`, or any
            of `bayer`, `black_level`, `step`, `lossless`, `constant` and `linear`.
        quality: for `adaptive` and `walsh`, 0 to 15; higher is larger and better. None means 9.
        step: for `walsh`, in place of `quality`: the quantiser step in sample units, from 1 up. The nearest step that
            exists is taken.
        lossless: for `walsh`, return every sample exactly. The same as `step=1`.
        bpp: for `adaptive` and `walsh`, in place of `quality`: the bits a pixel that the frame stays within, framing
            included. 0.5 to 3, and in `walsh` up to the uncompressed rate.
        constant: for `walsh` with `bpp`, give every slice the same size.
        fifo_bytes: with `bpp`, the size of the FIFO before the link, 512 or more. A link of that rate then never
            overflows it.
        depth: the bits of a sample, 8 to 16. Samples keep their values, and one that does not fit is refused. None
            means those of the array's type in `walsh`; other modes then take uint8. `adaptive` and `fixed` stay at 8.
        bayer: the picture is a colour mosaic with this pattern: "rggb", "bggr", "grbg" or "gbrg".
        black_level: the sample value of no light. None means 0.
        linear: for `walsh`, grey or Bayer samples are linear light, so bright blocks take a coarser step.
        beta: the Weber threshold, 0 to 0.5; higher sends more blocks as their mean alone. None means 0.02 in `vpbtc`
            and `tievq`, and 0 in `adaptive`.
        level_bits: for `vpbtc` and `tievq`, the bits of each of a block's two levels, from 5 up. None means the depth.
        codebook: for `adaptive`, `fixed` and `tievq`, a file from `vpbtc train` in place of the built-in codebook.
        chroma: the layout that is coded: "grey", "420", "422", "444" or, in `walsh`, "rgb". None keeps the picture's
            own, except that the other modes take 4:4:4 for RGB.
        slice_lines: the lines of a slice, which is the part that decodes alone. A multiple of 4, and of 8 in 4:2:0
            and for a mosaic.
        first_frame: the frame counter in the header, below 2**32.
        bare: for `ambtc` and `fixed`, give the blocks alone, with no header, slices or CRC.
        window: (low, high), the sample values that become 0 and full scale. With it, `array` may hold any integers or
            floats.
        matrix: what a Pillow image in YCbCr is: "bt601", "bt709" or "bt2020". None means BT.601.
        range: what a grey picture or such an image is: "full" or "limited". None means full.
        threads: the most threads to use. None means one for each core. The bytes do not depend on it.

    Returns:
        A `.vpb` stream of one frame.

    Raises:
        ConfigError: a setting is out of range, is not read by the mode, or conflicts with another; or a side of the
            picture is out of range.
        VpbtcError: `array` is not a picture, a sample does not fit `depth`, or the codebook file cannot be used.

    Warns:
        UserWarning: for each warning of `vpbtc encode`, such as that blocks did not fit `bpp` and were skipped.
    """
    settings: dict[str, Any] = {
        "quality": quality,
        "step": step,
        "lossless": lossless,
        "bpp": bpp,
        "constant": constant,
        "fifo_bytes": fifo_bytes,
        "depth": depth,
        "bayer": bayer,
        "black_level": black_level,
        "linear": linear,
        "beta": beta,
        "level_bits": level_bits,
        "tables": default_tables() if codebook is None else load_tables(codebook),
        "chroma": chroma,
        "slice_lines": slice_lines,
        "first_frame": first_frame,
        "bare": bare,
    }
    if mode is None:
        mode = default_mode(settings, sensor_input=window is None and _is_uint16(array))
    coding = Coding(mode=mode, **settings)
    coding.refuse_idle_fifo()
    keep_depth = coding.capabilities.keeps_depth
    frame = _frame(array, InputOptions(window=window, matrix=matrix, range=range, depth=depth, keep_depth=keep_depth))
    coding.refuse_idle_budget(frame)
    encoder = Encoder(coding, thread_count(threads))
    data = encoder.encode(frame)
    losses: list[str] = []
    EncodeWarnings(encoder, losses.append, change=_change(array, frame, window)).check(0, frame, data)
    for line in losses:
        warnings.warn(line, stacklevel=2)
    return data


def decode(
    data: Source | FilePath,
    *,
    codebook: str | os.PathLike[str] | None = None,
    threads: int | None = None,
    enhance: bool = False,
    salvage: bool = False,
    crop: tuple[int, int, int, int] | None = None,
    bare: bool = False,
    mode: str | None = None,
    size: tuple[int, int] | None = None,
    chroma: str | None = None,
    depth: int | None = None,
    bayer: str | None = None,
) -> NDArray[Any]:
    """Decode a stream of one frame. For video, see `decode_frames`.

    Args:
        data: the stream, as bytes, as a file's name, or as an open binary file, which may be a pipe.
        codebook: the codebook file that the stream was encoded with, if any.
        threads: the most threads to use. None means one for each core. The picture does not depend on it.
        enhance: smooth the blocks of `adaptive` and `fixed`. Other modes stay as they are.
        salvage: decode what is intact in a damaged stream, and fill in the rest.
        crop: (x, y, width, height) of the only part to return, in pixels from the top left.
        bare: the stream is blocks alone. It then needs `mode` and `size`, and cannot be salvaged.
        mode: the mode of a bare stream: "ambtc" or "fixed".
        size: (width, height) of a bare stream.
        chroma: the layout of a bare stream: "grey", "420", "422" or "444". None means grey.
        depth: the bits of a bare stream's samples. None means 8.
        bayer: the pattern of a bare stream that is a mosaic.

    Returns:
        The picture, in full range: [line, column] if the stream is grey or a mosaic, and otherwise RGB. It is uint8 at
        8 bits. Above that it is uint16, and the values are not scaled to fill it.

    Raises:
        ConfigError: an argument is out of range, or conflicts with another.
        StreamError: the stream is damaged, cut short or of an unknown version. It tells the `offset`, `frame` and
            `slice`. With `salvage`, only if nothing can be saved.
        VpbtcError: the stream has more than one frame or needs another codebook, the codebook file cannot be used, or
            `crop` leaves the picture.

    Warns:
        UserWarning: for whatever is amiss but does not stop decoding, such as each piece of damage under `salvage`.
    """
    refuse_udp_url(data)
    pictures = decode_frames(
        data,
        codebook=codebook,
        threads=threads,
        enhance=enhance,
        salvage=salvage,
        crop=crop,
        bare=bare,
        mode=mode,
        size=size,
        chroma=chroma,
        depth=depth,
        bayer=bayer,
    )
    picture = next(pictures)
    if next(pictures, None) is not None:
        raise VpbtcError("the stream holds more than one frame: use `vpbtc.decode_frames`")
    return picture


def decode_frames(
    data: Source | FilePath,
    *,
    codebook: str | os.PathLike[str] | None = None,
    threads: int | None = None,
    enhance: bool = False,
    salvage: bool = False,
    crop: tuple[int, int, int, int] | None = None,
    bare: bool = False,
    mode: str | None = None,
    size: tuple[int, int] | None = None,
    chroma: str | None = None,
    depth: int | None = None,
    bayer: str | None = None,
    frames: int | None = None,
    timeout: float | None = None,
) -> Iterator[NDArray[Any]]:
    """Decode a stream of any number of frames, one at a time.

    Args:
        data, codebook, threads, enhance, salvage, crop, bare, mode, size, chroma, depth, bayer: as in `decode`.
            `data` may also be "udp://HOST:PORT", an address of this machine. The call itself starts to listen there.
            What gets lost is filled in, with a warning. The port is free again when the iterator ends or is dropped.
        frames: stop after so many frames. With 1 and udp://, a frame that is already under way is passed over.
        timeout: for udp://, stop when nothing intact has come for so many seconds. None means 5, counted from the
            first datagram on, and `math.inf` means never.

    Returns:
        An iterator that gives each picture, as `decode` would, as soon as its last byte has been read.

    Raises:
        ConfigError: an argument is out of range, or conflicts with another. The call itself raises this.
        StreamError, VpbtcError: as in `decode`, with its warnings, but any number of frames is fine. Errors of the
            stream come from the iteration, after the frames before them.
        VpbtcError: the address cannot be listened on, which the call itself raises; or no frame came in time.
    """
    limits = Limits(frames, timeout)
    limits.check_source(is_udp_url(data), bare)
    request = Request.of(
        codebook=codebook,
        threads=threads,
        enhance=enhance,
        salvage=salvage,
        crop=crop,
        bare=bare,
        mode=mode,
        size=size,
        chroma=chroma,
        depth=depth,
        bayer=bayer,
    )
    if is_udp_url(data):
        decoded = _frames_of_port(request, data, limits)
    else:
        decoded = _frames_of_file(request, data) if isinstance(data, str | os.PathLike) else _frames(request, data)
        decoded = decoded if frames is None else islice(decoded, frames)
    if rectangle := request.crop:
        decoded = (rectangle.cut(frame, _unsubsampled_layout(frame)) for frame in decoded)
    # Lost lines are filled in from the frame before, so the caller gets a copy that is safe to draw on.
    may_fill = salvage or is_udp_url(data)
    return (picture_of_frame(frame).copy() if may_fill else picture_of_frame(frame) for frame in decoded)


def paper(
    method: str,
    array: ArrayLike,
    *,
    train_on: Iterable[ArrayLike] | None = None,
    codebook: str | os.PathLike[str] | None = None,
    window: tuple[float, float] | None = None,
    range: str | None = None,
    **settings: float | None,
) -> Result:
    """Code a picture's luma by a published method, decode those bits, and measure the result.

    The bits are not a `.vpb` stream, and are not returned. A method with a codebook trains it on the picture and counts
    its bits, unless `train_on` or `codebook` gives a shared one.

    Args:
        method: "btc", "ambtc", "obtc", "clifford", "vpic", "bvpic", "vpbtc", "ambtc-vq", "weber-tie", "abpre", "vq" or
            "adcvq".
        array: the picture, of at most 2**25 pixels.
        train_on: a list of pictures to train a shared codebook on.
        codebook: a file from `vpbtc train`, as a shared codebook of bitmaps.
        window, range: as in `encode`. They apply to `train_on` too.
        **settings: those that the method reads. One that is left out, or None, has its default.
            block: the side of a block, 2 to 8. Default 4.
            variant: for `vpbtc`: 1, 2 or 3 for after BTC, AMBTC or OBTC. Default 2.
            level_bits: the bits of each level, 5 to 8. Default 5 in `vpbtc`, and 6 in `vpic` and `bvpic`.
            beta: for `vpbtc` and `weber-tie`, the Weber threshold, 0 to 0.5. Default 0.02.
            threshold: for `vpic` and `bvpic`, the largest gradient of a uniform block. Default 3.
            words: the size of the codebook, 2 to 1024. Default 256, but 64 in `abpre`.
            draws: for `abpre`, the random codebooks to pick from, 1 to 256. Default 16.
            similarity: for `adcvq`, the least cosine that reuses a word. Default 0.9866.
            guard: for `adcvq`, reuse a word only if the means differ by at most this. By default there is no limit.
            seed: for the random choices of training. Default 0.

    Returns:
        An object with the decoded `picture`, and the keys of `vpbtc paper --json` as attributes:
            method, settings, width, height: what was run.
            mse, mae, psnr, wpsnr, ssim: the error. `ssim` is None if the picture is smaller than its window.
            bits: the bits of each part of the code: "header", "codebook", "blocks" and "signs".
            bits_per_pixel, compression_ratio: of all those bits.
            codebook_bits_per_pixel: the part of the rate that the picture's own codebook takes.
            abpre: the average bitmap replacement error, or None where it does not apply.
            blocks: the number of blocks in each class.
            figures: the shares of the search that the method saves, by name.

    Raises:
        ConfigError: the method is unknown, or a setting is out of range, is not read by the method, or conflicts with
            another.
        VpbtcError: an array is not a picture or is too large, or the codebook file cannot be used.
    """
    from vpbtc.files.luma import luma
    from vpbtc.papers.codebooks import choose_codebook
    from vpbtc.papers.running import run
    from vpbtc.papers.settings import Settings

    chosen = Settings.with_codebook(method, settings, train_on=train_on is not None, file=codebook is not None)
    if isinstance(train_on, np.ndarray | str) or not isinstance(train_on, Iterable | None):
        raise ConfigError("train on takes a list of pictures: write train_on=[picture]")
    options = InputOptions(window=window, range=range)
    plane = luma(_frame(array, options))
    training_planes = None if train_on is None else (luma(_frame(picture, options)) for picture in train_on)
    return run(plane, chosen, choose_codebook(plane, chosen, training_planes, codebook))


def _is_uint16(picture: ArrayLike) -> bool:
    """In either byte order. A Pillow image counts as its array does."""
    return np.asarray(picture).dtype.type is np.uint16


def _change(picture: ArrayLike, frame: Frame, window: tuple[float, float] | None) -> str | None:
    """How the samples of the frame made of a picture differ from the picture's, where no warning has said so."""
    colour_space = getattr(picture, "mode", None)
    if colour_space in _CONVERTED_PILLOW_MODES and frame.chroma != YCBCR_444.layout:
        return f"the image is converted from {colour_space} to RGB"
    return None if window is None else WINDOWED


def _frame(array: ArrayLike, options: InputOptions) -> Frame:
    """A user's picture as a frame. What is lost on the way is a warning to the caller of the public function."""
    losses: list[str] = []
    frame = frame_of_picture(array, Reading(options, losses.append))
    for line in losses:
        warnings.warn(line, stacklevel=3)
    return frame


def _frames(request: Request, source: Source) -> Iterator[Frame]:
    """A generator, so that nothing is read before the first frame is asked for."""
    yield from request.frames(stream_bytes(source), _warn)


def _frames_of_file(request: Request, path: FilePath) -> Iterator[Frame]:
    try:
        with open_input(path) as file:
            yield from _frames(request, file)
    except OSError as error:
        raise VpbtcError(f"{input_name(path)}: cannot read: {error.strerror or error}") from None


def _frames_of_port(request: Request, url: str, limits: Limits) -> Iterator[Frame]:
    """This listens at once. Since the generator is already inside `with`, dropping it frees the port."""
    from vpbtc.udp.listener import Listener

    def listen() -> Iterator[Frame | None]:
        with Listener(Address.parse(url)) as listener:
            yield None
            yield from Receiver(url, request, limits, _warn_and_forget, Tally()).frames(listener.batches())

    frames = listen()
    next(frames)
    return cast(Iterator[Frame], frames)


def _warn_and_forget(finding: object) -> None:
    """`warnings.warn` keeps every text that it has shown, which an endless capture cannot afford."""
    warnings.warn_explicit(str(finding), UserWarning, __name__, 0, module=__name__, registry=None)


def _warn(finding: object) -> None:
    warnings.warn(str(finding), stacklevel=1)


def _unsubsampled_layout(frame: Frame) -> str:
    """The layout to crop in. Upsampling after the cut would lack the samples around it."""
    return frame.chroma if frame.sample_format.is_grey or frame.sample_format.is_rgb else YCBCR_444.layout
