"""Simulate the design from its pins, give its datagrams to `vpbtc decode` on loopback, and compare with the model."""

from __future__ import annotations

import pickle
import re
import shutil
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
from bench.cable import JOB_FILE, RESULT_FILE, Job, Result
from bench.host import Host
from cocotb_tools.runner import get_runner
from design import write_design
from pattern_camera import pattern
from PIL import Image
from settings import LINK_BITS_PER_SECOND, VIDEO_HZ, Settings, option_parser
from skimage.data import camera

from vpbtc import golden
from vpbtc.errors import VpbtcError
from vpbtc.files import read_frames
from vpbtc.format.packets import cut_packets, full_packet_bytes
from vpbtc.frame import Frame

BENCH = Path(__file__).resolve().parent / "bench"
FOLDER = Path("build/simulation").absolute()
VIDEO = Path("build/video.y4m")
LOOPBACK = "127.0.0.1"
CAMERA_HZ = 74.25e6
MAX_FRAMES = 100
BUILD_FLAGS = {
    "icarus": ["-g2005"],  # In later versions of the language, a process of LiteX does not run until an input changes.
    "verilator": ["--timing", "-Wno-fatal", "-Wno-lint", "-Wno-style"],
}


def camera_frames(settings: Settings, count: int) -> list[Frame]:
    """The test pattern, or a photograph that moves by 8 pixels a frame."""
    size = settings.core.width, settings.core.height
    if settings.pattern:
        return [Frame((pattern(*size, number),)) for number in range(count)]
    photograph = np.asarray(Image.fromarray(camera()).resize(size))
    return [Frame((np.roll(photograph, 8 * number, axis=1),)) for number in range(count)]


def run_bench(settings: Settings, frames: list[Frame], stream_bytes: int, simulator: str) -> Result:
    """Simulate until `stream_bytes` have left the Ethernet pins."""
    shutil.rmtree(FOLDER, ignore_errors=True)
    sources = [*write_design(settings, FOLDER), BENCH / "primitives.v", BENCH / "bench.v"]
    (FOLDER / "camera.raw").write_bytes(b"".join(frame.planes[0].tobytes() for frame in frames))
    host = Host(settings.board_mac.to_bytes(6), settings.board_ip, settings.host_ip, settings.port)
    time_limit_ns = round(1e9 * (len(frames) + 1) / settings.frame_rate) + 200_000
    (FOLDER / JOB_FILE).write_bytes(pickle.dumps(Job(host, stream_bytes, time_limit_ns)))

    parameters = {
        "WIDTH": settings.core.width,
        "HEIGHT": settings.core.height,
        "LINE_CLOCKS": round(settings.line_clocks * CAMERA_HZ / VIDEO_HZ),
        "FRAME_LINES": settings.frame_lines,
        "FRAMES": len(frames),
    }
    runner = get_runner(simulator)
    runner.build(
        sources=sources,
        hdl_toplevel="bench",
        parameters=parameters,
        defines={"PATTERN": 1} if settings.pattern else {},
        build_args=BUILD_FLAGS[simulator],
        timescale=("1ns", "1ps"),
        build_dir=FOLDER,
        log_file=FOLDER / "build.log",
    )
    with suppress(SystemExit, RuntimeError):  # The result's file decides.
        runner.test("bench.cable", "bench", build_dir=FOLDER, log_file=FOLDER / "run.log")
    if not (FOLDER / RESULT_FILE).exists():
        sys.exit(f"{(FOLDER / 'run.log').read_text()}\nThe simulation failed.")
    return pickle.loads((FOLDER / RESULT_FILE).read_bytes())


def decode_over_loopback(datagrams: list[bytes], frames: int) -> None:
    """Start `vpbtc decode` on a free port, and send it the datagrams no faster than the link would."""
    command = [sys.executable, "-m", "vpbtc", "decode", f"udp://{LOOPBACK}:0", str(VIDEO), "--frames", str(frames)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as receiver:
        said = receiver.stderr.readline()
        if not (listening := re.search(r"listening on udp://.*:([0-9]+)$", said)):
            receiver.kill()
            sys.exit(f"{said}{receiver.stderr.read()}The receiver did not start.")
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
            sender.bind((LOOPBACK, 0))
            for datagram in datagrams:
                sender.sendto(datagram, (LOOPBACK, int(listening[1])))
                time.sleep(8 * len(datagram) / LINK_BITS_PER_SECOND)
        print(receiver.stderr.read(), end="")
    if receiver.returncode:
        sys.exit("The receiver failed.")


def main() -> None:
    parser = option_parser(__doc__)
    parser.add_argument("--frames", type=int, default=2, help="how many to simulate")
    parser.add_argument("--simulator", choices=BUILD_FLAGS, default="icarus", help="Verilator suits large pictures")
    parser.set_defaults(size="160x48", frame_rate=3000, bpp=3, fifo_bytes=2048)
    options = parser.parse_args()
    if not 1 <= options.frames <= MAX_FRAMES:
        parser.error(f"--frames {options.frames} is not from 1 to {MAX_FRAMES}")
    try:
        settings = Settings.of(options)
        frames = camera_frames(settings, options.frames)
        model = golden.Encoder(settings.core.coding)
        coded = [model.code(frame) for frame in frames]
        stream = b"".join(frame.data for frame in coded)
        VIDEO.unlink(missing_ok=True)
        result = run_bench(settings, frames, len(stream), options.simulator)
    except VpbtcError as error:
        parser.error(str(error))

    (FOLDER / "datagrams.hex").write_text("".join(f"{datagram.hex()}\n" for datagram in result.datagrams))
    if result.damaged or result.skipped:
        sys.exit(f"The LEDs show that a frame was {'damaged' if result.damaged else 'skipped'}.")
    if b"".join(result.datagrams) != stream:
        sys.exit("The datagrams differ from the model's stream.")
    size = full_packet_bytes(options.packet_bytes)
    if result.datagrams != [each for frame in coded for each in cut_packets(frame.header.pack(), frame.slices, size)]:
        sys.exit("The datagrams are not cut as the model's are.")
    decode_over_loopback(result.datagrams, len(frames))
    for picture, expected in zip(read_frames(VIDEO), golden.decode(stream), strict=True):
        if not np.array_equal(picture.planes[0], expected.planes[0]):
            sys.exit(f"{VIDEO} differs from the model's pictures.")
    print(f"{len(result.datagrams)} datagrams with {len(stream)} bytes; {VIDEO} is the same as the model's video")


if __name__ == "__main__":
    main()
