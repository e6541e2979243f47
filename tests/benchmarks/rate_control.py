"""Prints the tables of `adaptive` in the section "At a guaranteed rate" in docs/results.md, in about a minute.

Usage: VPBTC_CORPUS=DIR python tests/benchmarks/rate_control.py
"""

import os
from pathlib import Path

import numpy as np
from PIL import Image

from vpbtc import codec
from vpbtc.codec.decoding.slices import decode_run
from vpbtc.colour.conversion import convert
from vpbtc.config import Coding
from vpbtc.format.header import HEADER_BYTES, Header
from vpbtc.format.samples import block_count
from vpbtc.frame import Frame
from vpbtc.metrics import psnr
from vpbtc.tables.classes import SKIP

RATES = (0.5, 1, 2)


def read(path, chroma="grey"):
    with Image.open(path) as picture:
        if chroma == "grey":
            return Frame((np.asarray(picture.convert("L")),))
        return convert(Frame(tuple(np.asarray(picture.convert("RGB")).transpose(2, 0, 1)), "rgb"), chroma)


def black(like):
    return Frame(tuple(np.full_like(plane, 128 if n else 0) for n, plane in enumerate(like.planes)), like.chroma)


def last_frame(frames, **settings):
    """Of the last frame: bits a pixel, luma PSNR, and the shares of luma and of chroma that were skipped."""
    coding = Coding(**settings)
    encoder = codec.Encoder(coding)
    *_, data = (encoder.encode(frame) for frame in frames)
    header = Header.unpack(data, offset=0, frame=0)
    planes = [np.empty(shape, np.uint8) for shape in header.shapes]
    symbols = [np.zeros([block_count(side) for side in shape], np.uint8) for shape in header.shapes]
    assert decode_run(data, HEADER_BYTES, header, coding.tables, range(header.slices), planes, symbols).end == len(data)
    luma, *chroma = (np.mean(plane % 16 == SKIP) for plane in symbols)
    return 8 * len(data) / planes[0].size, psnr(frames[-1].planes[0], planes[0]), luma, np.mean(chroma or 0)


def constant_qualities(frame):
    """The rates and the PSNR of qualities 0 to 15."""
    return np.array([last_frame([frame], quality=quality)[:2] for quality in range(16)]).T


def table(heading, rows):
    for cells in (heading, ["---"] * len(heading), *rows):
        print("|" + "|".join(cell if cell == "---" else f" {cell} " for cell in cells) + "|")
    print()


def kodak_luma(images):
    frames = [read(path) for path in sorted(images.glob("kodak/*.png"))]
    curves = [constant_qualities(frame) for frame in frames]

    def row(name, bpp, fifo_stripes=None):
        def measure(before):
            fifos = (fifo_stripes and int(fifo_stripes * bpp * frame.width / 2) for frame in frames)
            pairs = zip(frames, fifos, strict=True)
            return np.array([last_frame([*before(frame), frame], bpp=bpp, fifo_bytes=fifo) for frame, fifo in pairs])

        first, cut = measure(lambda frame: []), measure(lambda frame: [black(frame)] * 10)
        third = measure(lambda frame: [frame] * 2)
        pairs = zip(third, curves, strict=True)
        loss = [np.interp(found[0], *curve, left=np.nan, right=np.nan) - found[1] for found, curve in pairs]
        decibels = (f"{found[:, 1].mean():.2f}" for found in (first, cut, third))
        used = f"{100 * third[:, 0].mean() / bpp:.1f} %"
        return [name, *decibels, used, f"{np.nanmean(loss):.2f}", f"{100 * third[:, 2].mean():.2f} %"]

    heading = ["first frame, dB", "after black", "third frame", "budget used", "dB below constant quality", "skipped"]
    table(["`--bpp`", *heading], [row(str(bpp), bpp) for bpp in (*RATES, 3)])
    table(["FIFO, in stripes", *heading], [row(str(stripes), 1, stripes) for stripes in (2, 4, 8, 16, 64)])


def skipping(images):
    paths = [*sorted(images.glob("kodak/*.png")), *sorted(images.glob("hires/*.png"))]
    rows = []
    for chroma in ("grey", "422", "444"):
        frames = [read(path, chroma) for path in paths]
        for bpp in RATES:
            clips = (clip for frame in frames for clip in ([frame], [black(frame)] * 3 + [frame], [frame] * 3))
            found = np.array([last_frame(clip, bpp=bpp) for clip in clips])
            counts = (str(np.count_nonzero(found[:, column])) for column in (2, 3))
            rows.append([chroma, str(bpp), str(len(found)), *counts, f"{100 * found[:, 3].max():.1f} %"])
    table(["Layout", "`--bpp`", "frames", "with skipped luma", "with skipped chroma", "most chroma skipped"], rows)


def screenshot(images):
    frame = read(images / "screen/gb82_codec_wiki.png")
    rates, decibels = constant_qualities(frame)
    frames = (f"{last_frame([frame] * count, bpp=0.5)[1]:.2f}" for count in (1, 2, 3))
    heading = ["`--bpp 0.5`, dB", "first frame", "second", "third", "best constant quality that fits"]
    table(heading, [["gb82_codec_wiki", *frames, f"{decibels[rates <= 0.5].max():.2f}"]])


if __name__ == "__main__":
    for section in (kodak_luma, skipping, screenshot):
        section(Path(os.environ["VPBTC_CORPUS"]) / "images")
