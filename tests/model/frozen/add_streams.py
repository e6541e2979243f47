"""Adds the streams of `RECIPES` that this folder lacks, and their entries in `streams.json`. It replaces nothing.

Run it as `python tests/model/frozen/add_streams.py`. The golden model writes the bytes, and gives the samples' hash.
"""

import hashlib
import json
import zlib
from pathlib import Path

import numpy as np

from vpbtc import golden
from vpbtc.config import Coding
from vpbtc.format.samples import SampleFormat
from vpbtc.frame import Frame
from vpbtc.golden.decoder import decode_bare

FOLDER = Path(__file__).parent

RECIPES = {
    "ambtc-16-bit.vpb": ("16 bits, partial blocks and a short last slice", (62, 45), {"mode": "ambtc", "depth": 16}),
    "ambtc-9-bit-420.vpb": ("blocks of 34 bits in colour", (27, 19), {"mode": "ambtc", "depth": 9, "chroma": "420"}),
    "ambtc-10-bit-bare.vpb": (
        "bare frames that end inside a byte",
        (11, 9),
        {"mode": "ambtc", "depth": 10, "bare": True},
    ),
    "ambtc-bggr.vpb": ("an 8-bit mosaic of an odd size", (27, 19), {"mode": "ambtc", "bayer": "bggr"}),
    "vpbtc-12-bit-rggb.vpb": (
        "a mosaic with a black level, and level codes that repeat twice",
        (62, 45),
        {"mode": "vpbtc", "depth": 12, "bayer": "rggb", "black_level": 256, "level_bits": 5},
    ),
    "vpbtc-14-bit-444.vpb": ("deep colour", (27, 19), {"mode": "vpbtc", "depth": 14, "chroma": "444"}),
    "tievq-16-bit-gbrg.vpb": (
        "a mosaic in slices of 8 lines, with levels of 11 bits",
        (38, 26),
        {"mode": "tievq", "depth": 16, "bayer": "gbrg", "level_bits": 11, "slice_lines": 8},
    ),
    "tievq-10-bit-422.vpb": ("deep colour", (27, 19), {"mode": "tievq", "depth": 10, "chroma": "422"}),
    "tievq-black-level.vpb": ("version 2 for its black level alone", (27, 19), {"mode": "tievq", "black_level": 16}),
    "walsh-grey.vpb": ("the usual quality, partial blocks and a short last slice", (62, 45), {"mode": "walsh"}),
    "walsh-lossless.vpb": (
        "lossless RGB of 16 bits, whose chroma has 17",
        (27, 19),
        {"mode": "walsh", "depth": 16, "chroma": "rgb", "lossless": True},
    ),
    "walsh-12-bit-linear.vpb": (
        "a mosaic of an odd size, with steps that follow the light above a black level",
        (61, 45),
        {"mode": "walsh", "depth": 12, "bayer": "grbg", "black_level": 256, "linear": True, "step": 24},
    ),
    "walsh-rgb-constant.vpb": (
        "RGB in slices of a constant size",
        (62, 41),
        {"mode": "walsh", "chroma": "rgb", "bpp": 4, "constant": True, "slice_lines": 16},
    ),
    "walsh-420-coarse.vpb": (
        "a budget, with rows of two segments and coarse blocks",
        (270, 41),
        {"mode": "walsh", "chroma": "420", "bpp": 0.5, "slice_lines": 16},
    ),
    "walsh-422-budget.vpb": (
        "a high budget, with lossless and lossy rows, in slices of one row",
        (400, 12),
        {"mode": "walsh", "depth": 10, "chroma": "422", "bpp": 16, "slice_lines": 4},
    ),
}
"""By file name: what the stream shows, its size, and its coding. A bare stream gets two frames, any other one."""


def sha256(data):
    return hashlib.sha256(data).hexdigest()


def planes_sha256(frames):
    """Of all planes of all frames, end to end. A sample of more than 8 bits is two bytes, the low one first."""
    return sha256(b"".join(p.astype(p.dtype.newbyteorder("<")).tobytes() for frame in frames for p in frame.planes))


def describe(frame):
    """All that a frame says of itself. What only version 2 can say is left out where it has its default."""
    colour = f"{frame.chroma} {frame.matrix} {'full' if frame.full_range else 'limited'}"
    names = [name for name in ("depth", "bayer", "black_level") if getattr(frame, name) != getattr(Frame, name)]
    others = "".join(f" {name}={getattr(frame, name)}" for name in names)
    return f"{frame.width}x{frame.height} {colour} {frame.rate or 'still'}{others}"


def picture(rng, coding, size):
    """Waves under noise that grows to the right, with a black and a white corner."""
    samples = SampleFormat(coding.chroma or "grey", coding.sample_depth)
    planes = []
    for lines, columns in samples.plane_shapes(*size):
        y, x = np.ogrid[:lines, :columns]
        waves = 0.5 + 0.4 * np.sin(x * y / 150 + rng.uniform(0, 6))
        plane = waves + rng.normal(0, 0.2, (lines, columns)) * (x / columns) ** 4
        plane[: lines // 3, : columns // 5], plane[-lines // 3 :, : columns // 5] = 0, 1
        planes.append(np.rint(samples.maximum * plane.clip(0, 1)).astype(samples.dtype))
    return Frame(tuple(planes), samples.layout, depth=samples.depth)


def add_stream(name):
    """Write the file, and return its entry."""
    about, size, settings = RECIPES[name]
    rng, coding = np.random.default_rng(zlib.crc32(name.encode())), Coding(**settings)
    encoder = golden.Encoder(coding)
    data = b"".join(encoder.encode(picture(rng, coding, size)) for _ in range(2 if coding.bare else 1))
    frames = list(decode_bare(data, coding, *size) if coding.bare else golden.decode(data))
    with (FOLDER / name).open("xb") as file:
        file.write(data)
    entry = {"about": about, "version": 2, "frames": [describe(frame) for frame in frames]}
    if coding.bare:
        described = {"mode": coding.mode, "chroma": frames[0].chroma, "depth": coding.sample_depth}
        entry["bare"] = described | {"width": size[0], "height": size[1]}
    return entry | {"planes_sha256": planes_sha256(frames), "file_sha256": sha256(data)}


if __name__ == "__main__":
    index = FOLDER / "streams.json"
    streams = json.loads(index.read_text())
    for name in RECIPES:
        if name not in streams:
            streams[name] = add_stream(name)
            index.write_text(json.dumps(streams, indent=1) + "\n")
            print("added", name)
