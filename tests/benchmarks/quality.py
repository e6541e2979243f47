"""Prints picture quality, rate and TIE's work on the reference pictures, as Markdown tables.

    VPBTC_CORPUS=DIR python tests/benchmarks/quality.py

Each figure comes from a whole stream that is encoded and decoded, so rates include the framing.
"""

import os
import sys
from pathlib import Path

import numpy as np

from vpbtc import golden
from vpbtc.config import Coding
from vpbtc.files import read_frames
from vpbtc.golden import tie
from vpbtc.metrics import psnr

PAPER_DB = {"lena": 30.95, "baboon": 22.50, "peppers": 31.24, "jet": 29.86}
"""Chen and Liu's VPBTC(2)."""


def measure(frames, **settings):
    """The mean of the PSNRs and the mean of the rates, as two cells."""
    figures = []
    for frame in frames:
        data = golden.Encoder(Coding(**settings)).encode(frame)
        (decoded,) = golden.decode(data)
        figures.append((psnr(frame.planes[0], decoded.planes[0]), 8 * len(data) / frame.planes[0].size))
    decibels, rate = np.mean(figures, axis=0)
    return f"{decibels:.2f}", f"{rate:.3f}"


def table(heading, rows):
    for row in (heading, ["---"] * len(heading), *rows):
        print("|", " | ".join(row), "|")
    print()


def classic(images):
    rows = []
    for name, paper in PAPER_DB.items():
        frames = list(read_frames(images / "classic" / f"{name}.png"))
        cells = [cell for bits in (8, 5) for cell in measure(frames, mode="vpbtc", level_bits=bits)]
        rows.append([name, f"{paper:.2f}", *cells])
    table(["`vpbtc` mode", "paper, dB", "8-bit levels, dB", "bpp", "5-bit levels, dB", "bpp"], rows)


def kodak(frames):
    rows = [["`ambtc`", "8", *measure(frames, mode="ambtc")]]
    for mode in ("vpbtc", "tievq"):
        rows += [[f"`{mode}`", str(bits), *measure(frames, mode=mode, level_bits=bits)] for bits in (8, 5)]
    table([f"Kodak luma, {len(frames)} pictures", "level bits", "mean dB", "mean bpp"], rows)


def elimination(frames):
    traces = (golden.trace(frame, Coding()) for frame in frames)
    found = tie.search(np.concatenate([t["bitmap"][t["uniform"] == 0] for t in traces]), Coding().tables.words)
    cells = [f"{found.distances.size:,}", f"{found.distances.mean():.1f}", str(found.distances.max())]
    heading = ["TIE: searched blocks", "mean distances", "most distances", f"avoided, of {found.stored_words}"]
    table(heading, [[*cells, f"{100 * found.avoided:.1f} %"]])


def main():
    images = Path(os.environ.get("VPBTC_CORPUS", "")) / "images"
    paths = sorted(images.glob("kodak/*.png"))
    if not paths:
        sys.exit("set VPBTC_CORPUS to the folder that holds images/kodak and images/classic")
    frames = [frame for path in paths for frame in read_frames(path)]
    classic(images)
    kodak(frames)
    elimination(frames)


if __name__ == "__main__":
    main()
