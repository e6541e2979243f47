"""The software codec's speed beside libjpeg-turbo's, on two threads, and by frame size, as Markdown tables.

    python tests/benchmarks/speed.py [FOLDER]

FOLDER holds PNG pictures, by default the Kodak set in $VPBTC_CORPUS/images/kodak. Rivals take turns and each keeps
its best round, so that other load on the machine disturbs a ratio as little as it can.
"""

import argparse
import io
import os
import time
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image, features

import vpbtc
from vpbtc.codec.encoder import Encoder
from vpbtc.config import MODES, Coding
from vpbtc.frame import Frame


def best_times(jobs, rounds):
    """The least seconds that each job took. The first round also warms up."""
    best = [float("inf")] * len(jobs)
    for _ in range(rounds + 1):
        for n, job in enumerate(jobs):
            start = time.perf_counter()
            job()
            best[n] = min(best[n], time.perf_counter() - start)
    return np.array(best)


def table(title, head, rows):
    print(f"\n{title}\n")
    print("| " + " | ".join(head) + " |\n" + "|---" * len(head) + "|")
    for row in rows:
        print("| " + " | ".join(row) + " |", flush=True)


def jpeg_encode(image, quality):
    file = io.BytesIO()
    image.save(file, "JPEG", quality=quality)
    return file.getvalue()


def jpeg_decode(data):
    Image.open(io.BytesIO(data), formats=["JPEG"]).load()


def beside_jpeg(images, rounds):
    """JPEG starts and ends at Pillow's own image, so it pays for no conversion from or to an array."""
    pixels = sum(image.width * image.height for image in images)

    def rate(quality):
        return 8 * sum(len(jpeg_encode(image, quality)) for image in images) / pixels

    quality = min(range(30, 91, 2), key=lambda quality: abs(rate(quality) - 1))
    seconds, sizes = np.zeros(2 + 2 * len(MODES)), np.zeros(1 + len(MODES))
    for image in images:
        encoders = [partial(jpeg_encode, image, quality)]
        encoders += [partial(vpbtc.encode, np.asarray(image), mode=mode) for mode in MODES]
        streams = [encoder() for encoder in encoders]
        decoders = [partial(jpeg_decode, streams[0]), *(partial(vpbtc.decode, stream) for stream in streams[1:])]
        seconds += best_times(encoders + decoders, rounds)
        sizes += [len(stream) for stream in streams]
    names = [f"libjpeg-turbo {features.version('libjpeg_turbo')}, quality {quality}", *(f"`{mode}`" for mode in MODES)]
    encode, decode = pixels / 1e6 / seconds.reshape(2, -1)
    table(
        f"One thread, the luma of {len(images)} pictures:",
        ["Codec", "bpp", "Encode, Mpixel/s", "Ratio", "Decode, Mpixel/s", "Ratio"],
        (
            [name, f"{8 * size / pixels:.2f}", f"{e:.0f}", f"{e / encode[0]:.2f}", f"{d:.0f}", f"{d / decode[0]:.2f}"]
            for name, size, e, d in zip(names, sizes, encode, decode, strict=True)
        ),
    )


def tiled(image, width, height):
    return np.tile(np.asarray(image), (-(-height // image.height), -(-width // image.width)))[:height, :width].copy()


def on_threads(image, rounds):
    frame = Frame((tiled(image, 3840, 2160),))

    def row(mode):
        encoders = [Encoder(Coding(mode=mode), threads) for threads in (1, 2)]
        one, two = best_times([partial(encoder.encode, frame) for encoder in encoders], rounds)
        return [f"`{mode}`", f"{one / two:.2f}"]

    table("Speed on two threads over that on one, 3840x2160:", ["Mode", "Encode"], map(row, MODES))


def by_size(image, rounds):
    small = tiled(image, 1920, 1080)
    arrays = [small, np.tile(small, (4, 4))]

    def row(mode):
        encoders = [partial(vpbtc.encode, array, mode=mode) for array in arrays]
        decoders = [partial(vpbtc.decode, encoder()) for encoder in encoders]
        times = best_times(encoders + decoders, rounds).reshape(2, 2) / [array.size for array in arrays]
        return [f"`{mode}`", *(f"{large / small:.2f}" for small, large in times)]

    table("Time per pixel at 7680x4320 over that at 1920x1080:", ["Mode", "Encode", "Decode"], map(row, MODES))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    corpus = os.environ.get("VPBTC_CORPUS")
    parser.add_argument("folder", nargs="?", type=Path, default=corpus and Path(corpus, "images", "kodak"))
    parser.add_argument("--rounds", type=int, default=10)
    arguments = parser.parse_args()
    paths = sorted(arguments.folder.glob("*.png")) if arguments.folder else []
    if not paths:
        parser.error("no PNG pictures: name a folder of them, or set VPBTC_CORPUS")
    images = [Image.open(path).convert("L") for path in paths]
    beside_jpeg(images, arguments.rounds)
    on_threads(images[0], 4 * arguments.rounds)
    by_size(images[0], arguments.rounds)


if __name__ == "__main__":
    main()
