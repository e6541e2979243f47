"""The C host program on standard input and output, under the sanitizers."""

import subprocess
import zlib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest

from vpbtc import codec
from vpbtc.config import Coding, Core
from vpbtc.files import write_frames
from vpbtc.format.framing import SLICE_MARKER
from vpbtc.format.header import HEADER_BYTES
from vpbtc.format.records import record
from vpbtc.frame import Frame
from vpbtc_rtl.bundle.c_files import c_files

COMPILE = "cc -std=c99 -Wall -Wextra -pedantic -Werror -fsanitize=address,undefined -fno-sanitize-recover=all"


def compiled(folder, core):
    for name, text in c_files("test", core).items():
        (folder / name).write_text(text)
    subprocess.run([*COMPILE.split(), "-o", "program", "vpb_decode.c", "test_host.c"], cwd=folder, check=True)
    return folder / "program"


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    return compiled(tmp_path_factory.mktemp("host"), Core())


def noise(rng, chroma="grey"):
    planes = tuple(rng.integers(0, 256, (1 if chroma == "grey" else 3, 21, 30), np.uint8))
    return Frame(planes, chroma, rate=Fraction(30))


def coded(frames, **settings):
    return list(map(codec.Encoder(Coding(slice_lines=8, **settings)).encode, frames))


def written(folder, frames, name="expected.y4m"):
    write_frames(folder / name, frames)
    return (folder / name).read_bytes()


def assert_frames_leave_one_by_one(command, streams, outputs):
    """The next frame is not sent until this one has come out, so a program that reads ahead hangs until `timeout`."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, **pipes) as process, ThreadPoolExecutor(1) as reader:
        try:
            for data, expected in zip(streams, outputs, strict=True):
                process.stdin.write(data)
                process.stdin.flush()
                assert reader.submit(process.stdout.read, len(expected)).result(timeout=100) == expected
            assert (*process.communicate(timeout=100), process.returncode) == (b"", b"", 0)
        finally:
            process.kill()


def y4m_parts(folder, frames):
    """What each frame adds to the file."""
    files = [b"", *(written(folder, frames[: count + 1]) for count in range(len(frames)))]
    return [after.removeprefix(before) for before, after in pairwise(files)]


@pytest.mark.parametrize(
    "settings",
    [{"mode": "adaptive"}, {"mode": "walsh", "lossless": True}, {"mode": "walsh", "bpp": 3, "constant": True}],
    ids=str,
)
def test_a_frame_leaves_with_its_last_byte(program, tmp_path, rng, settings):
    streams = coded([noise(rng) for _ in range(3)], **settings)
    streams[1] = record(77, bytes(1000)) + record(78, b"") + streams[1]
    outputs = y4m_parts(tmp_path, list(codec.decode(b"".join(streams))))
    assert_frames_leave_one_by_one([program, "-", "-"], streams, outputs)


def test_rgb_leaves_as_ppm(program, tmp_path, rng):
    frames = [noise(rng, "rgb") for _ in range(2)]
    outputs = [written(tmp_path, [frame], "expected.ppm") for frame in frames]
    assert_frames_leave_one_by_one([program, "-", "-"], coded(frames, mode="walsh", lossless=True), outputs)


def test_a_bare_frame_leaves_with_its_last_byte(tmp_path, rng):
    program = compiled(tmp_path, Core(coding=Coding(mode="ambtc", bare=True), max_width=64))
    for width, height in [(30, 21), (1, 1)]:
        frames = [Frame((rng.integers(0, 256, (height, width), np.uint8),)) for _ in range(3)]
        streams = list(map(codec.Encoder(Coding(mode="ambtc", bare=True)).encode, frames))
        outputs = y4m_parts(tmp_path, list(codec.decode(b"".join(coded(frames, mode="ambtc")))))
        assert_frames_leave_one_by_one([program, "-", "-", f"{width}x{height}"], streams, outputs)


def test_a_payload_may_imitate_the_end_of_a_slice(program, tmp_path, rng):
    """Every bit of `ambtc` is free, so the first unit can be made to end with a right CRC."""
    first, second = coded([replace(noise(rng), rate=None) for _ in range(2)], mode="ambtc")
    forged = bytearray(first)
    slice_end = first.index(SLICE_MARKER + b"\x10\x00")
    for end in (HEADER_BYTES + 16, slice_end):
        forged[end - 4 : end] = zlib.crc32(forged[HEADER_BYTES : end - 4]).to_bytes(4, "little")
    data = bytes(forged) + second * 5
    done = subprocess.run([program, "-", "-"], input=data, capture_output=True)
    assert (done.returncode, done.stderr, done.stdout) == (0, b"", written(tmp_path, codec.decode(data)))


def test_a_fault_is_named_after_the_frames_before_it(program, tmp_path, rng):
    first, second = coded([noise(rng) for _ in range(2)], mode="ambtc")
    kept = written(tmp_path, codec.decode(first))
    slices = len(first) + HEADER_BYTES
    for rest, cause in [
        (second[:5], f"byte {len(first)}: the stream is cut short"),
        (second[:50], f"byte {slices}: the stream is cut short"),
        (second[:50] + bytes([second[50] ^ 1]) + second[51:], f"byte {slices}: a CRC is wrong"),
        (bytes(100), f"byte {len(first)}: no frame header starts here"),
    ]:
        done = subprocess.run([program, "-", "-"], input=first + rest, capture_output=True)
        assert (done.returncode, done.stdout) == (1, kept)
        assert done.stderr.decode().startswith(f"standard input: frame 1, {cause}")
    done = subprocess.run([program, "-", "-"], input=b"", capture_output=True)
    assert (done.returncode, done.stderr) == (1, b"standard input: frame 0, byte 0: the stream is cut short\n")


def test_the_input_is_not_overwritten(program, tmp_path, rng):
    (tmp_path / "in.raw").write_bytes(data := coded([noise(rng)], mode="ambtc")[0])
    done = subprocess.run([program, "in.raw", "in.raw"], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (1, "in.raw: is the input too: name another file\n")
    assert (tmp_path / "in.raw").read_bytes() == data
