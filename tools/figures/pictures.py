"""Draws the pictures of the manual, from CC0 photographs in scikit-image.

python tools/figures/pictures.py
"""

import io
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from PIL import Image, ImageDraw, ImageFont
from skimage import data

import vpbtc
from vpbtc import golden
from vpbtc.config import Coding
from vpbtc.frame import Frame
from vpbtc.golden.stages import bits_of
from vpbtc.metrics import psnr

FIGURES = Path(__file__).resolve().parents[2] / "docs/figures"
GUTTER, CAPTION_HEIGHT = 8, 44
TUTORIAL_BLOCK = np.s_[172:176, 242:246]


def coded(picture, **settings):
    """The bits a pixel, and the decoded picture."""
    stream = vpbtc.encode(picture, **settings)
    return 8 * len(stream) / picture.size, vpbtc.decode(stream)


def jpeg(picture, quality):
    Image.fromarray(picture).save(file := io.BytesIO(), "JPEG", quality=quality, optimize=True)
    return 8 * file.tell() / picture.size, np.asarray(Image.open(file))


def nearest(rate, results):
    return min(results, key=lambda result: abs(result[0] - rate))


def panels(picture, window, results):
    """A caption and a crop for the original, and for each result. The figures are those of the whole picture."""
    return [("original\n8 bits a pixel", picture[window])] + [
        (f"{name}\n{rate:.2f} bpp, {psnr(picture, decoded):.1f} dB", decoded[window])
        for name, (rate, decoded) in results.items()
    ]


def sheet(name, rows, zoom):
    height, width = (zoom * side for side in rows[0][0][1].shape)
    image = Image.new("L", (len(rows[0]) * (width + GUTTER) - GUTTER, len(rows) * (height + CAPTION_HEIGHT)), "white")
    for y, row in enumerate(rows):
        for x, (caption, crop) in enumerate(row):
            left, top = x * (width + GUTTER), y * (height + CAPTION_HEIGHT)
            image.paste(Image.fromarray(crop).resize((width, height), Image.Resampling.NEAREST), (left, top))
            ImageDraw.Draw(image).text((left + 2, top + height + 3), caption, "black", ImageFont.load_default(14))
    image.save(FIGURES / name, optimize=True)


def readme():
    picture = data.camera()
    results = {mode: coded(picture, mode=mode) for mode in ("vpbtc", "tievq")}
    results["walsh"] = nearest(1, (coded(picture, step=step) for step in (12, 14, 16, 20, 24)))
    sheet("readme.png", [panels(picture, np.s_[60:220, 140:348], results)], zoom=1)


def crops():
    rows = []
    retina = np.asarray(Image.fromarray(data.retina()).convert("L").reduce(3))
    for picture, window, rate in ((data.grass(), np.s_[200:248, 200:248], 1.4), (retina, np.s_[190:238, 56:104], 0.5)):
        results = {mode: coded(picture, mode=mode) for mode in ("vpbtc", "tievq")}
        results["adaptive"] = nearest(rate, (coded(picture, quality=quality) for quality in range(16)))
        # The other two have finer settings, so they follow the rate of `adaptive`.
        rate = results["adaptive"][0]
        results["walsh"] = nearest(rate, (coded(picture, step=step) for step in range(2, 100)))
        results["JPEG"] = nearest(rate, (jpeg(picture, quality) for quality in range(5, 96)))
        rows.append(panels(picture, window, results))
    sheet("crops.png", rows, zoom=3)


def tutorial():
    block = data.camera()[TUTORIAL_BLOCK]
    traces = {mode: golden.trace(Frame((block,)), Coding(mode=mode)) for mode in ("vpbtc", "tievq")}
    bitmap = bits_of(traces["vpbtc"]["bitmap"][0]).reshape(4, 4)
    grids = {"the block": (block, 255), "its bitmap": (bitmap, 1)}
    for mode, trace in traces.items():
        grids[f"{mode}: word"] = (bits_of(trace["word"][0]).reshape(4, 4), 1)
        grids[f"{mode}: decoded"] = (coded(block, mode=mode)[1], 255)

    figure, axes = plt.subplots(1, len(grids), figsize=(9, 1.8), layout="constrained")
    for axis, (title, (values, white)) in zip(axes, grids.items(), strict=True):
        axis.imshow(values, cmap="gray", vmin=0, vmax=white)
        axis.set(xticks=[], yticks=[])
        axis.set_title(title, size=10)
        for (y, x), value in np.ndenumerate(values):
            axis.text(x, y, value, ha="center", va="center", size=9, color="black" if value > white / 2 else "white")
            if white == 1 and value != bitmap[y, x]:
                axis.add_patch(plt.Circle((x, y), 0.38, fill=False, color="tab:orange", linewidth=2))
    figure.savefig(FIGURES / "tutorial-block.png", dpi=100)


if __name__ == "__main__":
    readme()
    crops()
    tutorial()
