"""Runs the corpus through the Verilog of the `walsh` cores, and checks that input ready never falls.

    VPBTC_CORPUS=FOLDER python tests/benchmarks/corpus_cores.py [--jobs N] [--only TEXT] [--quality Q]

The pictures are all of `images/sensor`, each at its own depth and pattern, all of `images/kodak` in RGB, and 1920x1080
from `images/large/flower.png`. The one in 4:4:4 goes as 4:2:2. Each picture has three runs:

    encoder    lossy; its bytes must be the golden model's
    decoder    on those bytes from the encoder's port; its pixels must be the golden model's
    loopback   lossless, with the encoder wired to the decoder; its pixels must be those that went in

Sizes are set at run time, so the pictures of one layout and depth share three builds. The last check sends lossless
noise of 16 bits through an encoder at the common video sizes, twice each and with no blanking.
"""

import argparse
import csv
import os
import re
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache, partial
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from vpbtc import golden
from vpbtc.config import Coding, Core
from vpbtc.files import read_frames
from vpbtc.format.modes import DEFAULT_QUALITY, MAX_QUALITY
from vpbtc.format.samples import BAYERS
from vpbtc.frame import Frame
from vpbtc_sim.checking.decoder_run import run_decoder
from vpbtc_sim.checking.encoder_run import at_input, encoder_stimulus, run_encoder
from vpbtc_sim.checking.pixel_comparison import compare_video
from vpbtc_sim.checking.results import Run
from vpbtc_sim.runners import for_long_runs, simulate
from vpbtc_sim.runners.design import Design
from vpbtc_sim.stimulus.byte_beats import StreamFrame
from vpbtc_sim.stimulus.plan import Traffic
from vpbtc_sim.stimulus.video_beats import frame_beats

KINDS = ("encoder", "decoder", "loopback")
FULL_HD = (1920, 1080)
VIDEO_SIZES = ((640, 480), (720, 576), (1280, 720), FULL_HD, (3840, 2160))
NOISE = Core(coding=Coding(mode="walsh", depth=16, lossless=True), max_width=VIDEO_SIZES[-1][0])
PIXELS_PER_CLOCK = {"rgb": 1, "422": 2}

design_of = cache(Design.cached)


class Picture(NamedTuple):
    layout: str
    depth: int
    path: Path

    def core(self, kind):
        layout = {"bayer" if self.layout in BAYERS else "chroma": self.layout}
        coding = Coding(mode="walsh", depth=self.depth, lossless=kind == "loopback", **layout)
        return Core(coding=coding, max_width=FULL_HD[0], pixels_per_clock=PIXELS_PER_CLOCK.get(self.layout, 4))

    def frame(self):
        frame = next(read_frames(self.path, depth=self.depth))
        if frame.width > FULL_HD[0]:
            frame = replace(frame, planes=tuple(plane[: FULL_HD[1], : FULL_HD[0]] for plane in frame.planes))
        return at_input(self.core("encoder"), frame)


class Result(NamedTuple):
    pixels: int
    lossy_bytes: int
    failures: dict[str, list[str]]
    """By kind."""


def pictures(images):
    with (images / "sensor/SOURCES.tsv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file, delimiter="\t"):
            pattern = next((pattern for pattern in BAYERS if pattern in row["file"]), None)
            layout = pattern or ("422" if row["file"].endswith(".y4m") else "grey")
            yield Picture(layout, int(row["depth"]), images / "sensor" / row["file"])
    for path in [images / "large/flower.png", *sorted(images.glob("kodak/*.png"))]:
        yield Picture("rgb", 8, path)


def noise(core, width, height, seed=0):
    pixels, rng = core.pixel_format, np.random.default_rng(seed)
    shapes = pixels.plane_shapes(width, height)
    planes = tuple(rng.integers(0, pixels.maximum, shape, pixels.dtype, endpoint=True) for shape in shapes)
    return Frame(planes, pixels.layout, depth=pixels.depth)


def through_the_cores(picture, quality):
    frame, core = picture.frame(), picture.core("encoder")
    codings = [replace(core.coding, quality=quality)]
    sent = run_encoder(core, [frame], for_long_runs(), codings=codings, design=design_of("encoder", core))
    failures = {"encoder": sent.failures, "decoder": ["not run"], "loopback": lossless_loopback(picture, frame)}
    if not sent.failures:
        stream = [StreamFrame([sent.stream], next(golden.decode(sent.stream)))]
        failures["decoder"] = run_decoder(core, stream, for_long_runs(), design=design_of("decoder", core)).failures
    return Result(frame.width * frame.height, len(sent.stream), failures)


def one_build(group, quality):
    """The results of pictures that share their cores. One job takes them all, so that no core is built twice."""
    results = {}
    for picture in group:
        results[picture] = result = through_the_cores(picture, quality)
        print(picture.path.name, "MISMATCH" if any(result.failures.values()) else "exact", flush=True)
    return results


def lossless_loopback(picture, frame):
    core = picture.core("loopback")
    design, stimulus = design_of("loopback", core), encoder_stimulus(core, [frame], Traffic())
    (beats,) = frame_beats([frame], core.pixels_per_clock)
    stimulus = replace(stimulus, packets=frame.height, max_beats=2 * beats, patience=2 * stimulus.patience)
    capture = simulate(design, stimulus, for_long_runs())
    ((difference, *_),) = compare_video([frame], capture, core.pixels_per_clock)
    return Run(design, capture, [], None).faults + ([str(difference)] if difference else [])


def at_full_rate(size):
    """The failures, with the clocks for which the source had to wait among them."""
    frames = [noise(NOISE, *size, seed) for seed in range(2)]
    design = design_of("encoder", NOISE)
    capture = simulate(design, encoder_stimulus(NOISE, frames, Traffic()), for_long_runs())
    waits = int((np.diff(capture.accepted) - 1).sum())
    failures = Run(design, capture, [], None).faults
    if len(capture.data) < sum(frame.planes[0].nbytes for frame in frames):
        failures.append("fewer bytes came out than lossless noise must take")
    return failures + ([f"input ready was low for {waits} clocks"] if waits else [])


def at_full_rate_in_each(sizes):
    return {size: at_full_rate(size) for size in sizes}


def print_table(groups):
    print("| Layout | Depth | Pictures | Mpixel | Lossy bpp | Encoder | Decoder | Lossless loopback |")
    print("|---" * 8 + "|")
    for group in groups:
        layout, depth, _ = next(iter(group))
        results = group.values()
        pixels, size = sum(result.pixels for result in results), sum(result.lossy_bytes for result in results)
        exact = " | ".join(f"{sum(not result.failures[kind] for result in results)} exact" for kind in KINDS)
        print(f"| {layout} | {depth} | {len(group)} | {pixels / 1e6:.1f} | {8 * size / pixels:.2f} | {exact} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--jobs", type=int, help="runs at once (default: one for each processor)")
    parser.add_argument("--only", default="", help="a regular expression for file names, and for noise-WIDTHxHEIGHT")
    parser.add_argument("--quality", type=int, choices=range(MAX_QUALITY + 1), default=DEFAULT_QUALITY, metavar="Q")
    arguments = parser.parse_args()
    images = Path(os.environ.get("VPBTC_CORPUS", "")) / "images"
    if not (images / "sensor/SOURCES.tsv").is_file():
        parser.error("set VPBTC_CORPUS to the folder that has images/sensor, images/kodak and images/large")
    chosen = [picture for picture in pictures(images) if re.search(arguments.only, picture.path.name)]
    sizes = [size for size in VIDEO_SIZES if re.search(arguments.only, "noise-{}x{}".format(*size))]
    if not chosen and not sizes:
        parser.error(f"nothing matches {arguments.only}")

    # RGB sorts early this way, and takes longest.
    groups = [list(group) for _, group in groupby(sorted(chosen, reverse=True), key=lambda picture: picture[:2])]
    with ProcessPoolExecutor(arguments.jobs) as pool:
        pending = pool.map(partial(one_build, quality=arguments.quality), groups)
        rates = pool.submit(at_full_rate_in_each, sizes)
        results, by_size = list(pending), rates.result()

    print_table(results)
    failures = [
        f"{picture.path.name}, {kind}: {failure}"
        for group in results
        for picture, result in group.items()
        for kind in KINDS
        for failure in result.failures[kind]
    ]
    for (width, height), own in by_size.items():
        failures += [f"noise at {width}x{height}: {failure}" for failure in own]
        if not own:
            print(f"16-bit lossless noise at {width}x{height}: input ready never fell")
    print(*(f"FAILED: {failure}" for failure in failures), f"{sum(os.times()[:4]):.0f} s of CPU", sep="\n")
    sys.exit(bool(failures))


if __name__ == "__main__":
    main()
