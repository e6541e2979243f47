"""1080p video at about 80 Mbit/s from `vpbtc encode` to `vpbtc decode`, over the loopback address.

Run `python tests/benchmarks/udp.py` on an idle machine. The video goes once directly, and once through a relay that
loses 1 % of the datagrams and swaps 5 % with the next. Each slice that comes out is compared with the same video coded
to a file and decoded from it. The exit status is 1 if a frame is missing, an unharmed slice differs, or the frames come
too slowly.
"""

import argparse
import json
import multiprocessing
import os
import re
import socket
import subprocess
import sys
import tempfile
import threading
import time
import zlib
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image
from skimage import data

from vpbtc.format.framing import SLICE_MARKER
from vpbtc.format.samples import SampleFormat
from vpbtc.udp.sender import datagrams_of

HOST = "127.0.0.1"
WIDTH, HEIGHT, SLICE_LINES = 1920, 1080, 32
FULL_RATE = 30
BPP = 1.3
"""81 Mbit/s at the full rate."""
PACKET_BYTES = 1472
LOST, SWAPPED = 0.01, 0.05
PICTURES = 23
"""They repeat. A prime number, so that no frame is like the one with the same bits of the frame counter."""
LEAST_SHARE_OF_RATE = 0.98
VPBTC = [sys.executable, "-m", "vpbtc"]
Y4M_LAYOUTS = {"grey": "mono", "420": "420jpeg", "422": "422"}


def pictures(chroma):
    """A pan over tiled photographs, as the frames of a Y4M file."""
    tiles = np.hstack([photo[:400, :512] for photo in (data.astronaut(), data.coffee(), data.rocket())])
    scene = Image.fromarray(np.tile(tiles, (3, 2, 1))).convert("YCbCr")
    shapes = SampleFormat(chroma).plane_shapes(WIDTH, HEIGHT)
    views = (scene.crop((7 * n, 3 * n, 7 * n + WIDTH, 3 * n + HEIGHT)).split() for n in range(PICTURES))
    return [
        b"FRAME\n" + b"".join(plane.resize(shape[::-1]).tobytes() for plane, shape in zip(view, shapes, strict=False))
        for view in views
    ]


def start_encoder(options, frames, target):
    """`vpbtc encode`, with a thread that feeds it."""
    settings = f"--mode {options.mode} --bpp {BPP} --slice-lines {SLICE_LINES} --matrix bt709 --threads 1 --json"
    process = subprocess.Popen(
        [*VPBTC, "encode", "-", target, *settings.split()], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    )

    def feed():
        with process.stdin as pipe:
            pipe.write(f"YUV4MPEG2 W{WIDTH} H{HEIGHT} F{options.rate}:1 C{Y4M_LAYOUTS[options.chroma]}\n".encode())
            pipe.writelines(frames[number % PICTURES] for number in range(options.frames))

    threading.Thread(target=feed, daemon=True).start()
    return process


def start_decoder(source, *arguments):
    command = [*VPBTC, "decode", source, "-", "--threads", "1", *arguments]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE)


def cpu_seconds(process):
    """Wait for a command. Its time includes its start-up, and that of the process that listens for it."""
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"{' '.join(process.args)} failed")
    return usage.ru_utime + usage.ru_stime


def slice_crcs(y4m, chroma):
    """For each frame of a Y4M pipe, the CRC of the samples of each slice; and the time at which each frame came."""
    layout = SampleFormat(chroma)
    shapes = layout.plane_shapes(WIDTH, HEIGHT)
    planes = [np.empty(shape, np.uint8) for shape in shapes]
    frames, times = [], []
    y4m.readline()
    while y4m.readline():
        crcs = [0] * -(-HEIGHT // SLICE_LINES)
        for plane, geometry in zip(planes, layout.planes, strict=True):
            assert y4m.readinto(plane) == plane.size
            lines = SLICE_LINES // geometry.line_step
            crcs = [zlib.crc32(plane[n * lines : (n + 1) * lines], crc) for n, crc in enumerate(crcs)]
        frames.append(crcs)
        times.append(time.monotonic())
    return np.array(frames), times


class Reference(NamedTuple):
    crcs: np.ndarray
    """By frame and slice."""
    owners: np.ndarray
    """The frame and the slice of each datagram."""
    bits_a_frame: float


def through_a_file(options, frames):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "video.vpb")
        encoder = start_encoder(options, frames, str(path))
        report = json.load(encoder.stdout)
        cpu_seconds(encoder)
        decoder = start_decoder(str(path))
        crcs, _ = slice_crcs(decoder.stdout, options.chroma)
        cpu_seconds(decoder)
        owners = []
        with path.open("rb") as file:
            for frame, entry in enumerate(report["frames"]):
                number = 0
                for datagram in datagrams_of(file.read(entry["bytes"]), PACKET_BYTES):
                    next_head = SLICE_MARKER + (frame % 16 + 16 * (number + 1)).to_bytes(2, "little")
                    number += datagram.startswith(next_head)
                    owners.append((frame, number))
    return Reference(crcs, np.array(owners), 8 * report["bytes"] / options.frames)


def plan_faults(count, seed):
    """The numbers of the datagrams that are lost, and of those that go after the next one."""
    rng = np.random.default_rng(seed)
    lost = rng.random(count) < LOST
    kept = np.flatnonzero(~lost)
    pairs = kept[: len(kept) // 2 * 2].reshape(-1, 2)
    return np.flatnonzero(lost), pairs[rng.random(len(pairs)) < 2 * SWAPPED]


def relay(inlet, port, count, lost, late):
    """Pass `count` datagrams on. It fails if the system has dropped any, since the plan would then be off."""
    outlet, held = socket.socket(socket.AF_INET, socket.SOCK_DGRAM), None
    inlet.settimeout(60)
    for number in range(count):
        datagram = inlet.recv(PACKET_BYTES)
        if number in late:
            held = datagram
        elif number not in lost:
            outlet.sendto(datagram, (HOST, port))
            if held:
                outlet.sendto(held, (HOST, port))
                held = None


def start_relay(port, count, lost, swaps):
    """Returns the process, and the port to send to."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as inlet:
        with suppress(OSError):
            inlet.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4 << 20)
        inlet.bind((HOST, 0))
        arguments = (inlet, port, count, set(lost.tolist()), set(swaps[:, 0].tolist()))
        process = multiprocessing.Process(target=relay, args=arguments, daemon=True)
        process.start()
        return process, inlet.getsockname()[1]


def over_udp(options, frames, reference, has_faults):
    """Print one run, and return whether it is good."""
    count = len(reference.owners)
    lost, swaps = plan_faults(count, options.seed) if has_faults else (np.empty(0, int), np.empty((0, 2), int))
    decoder = start_decoder(f"udp://{HOST}:0")
    port = int(re.search(rb"listening on udp://.*:(\d+)", decoder.stderr.readline())[1])
    if has_faults:
        relaying, port = start_relay(port, count, lost, swaps)
    encoder = start_encoder(options, frames, f"udp://{HOST}:{port}")
    crcs, times = slice_crcs(decoder.stdout, options.chroma)
    encoder.stdout.read()
    sender, receiver = (100 * cpu_seconds(each) * options.rate / options.frames for each in (encoder, decoder))
    if has_faults:
        relaying.join()
        if relaying.exitcode:
            sys.exit("the relay did not get every datagram: use an idle machine, or raise net.core.rmem_max")

    # Without the first frames, which catch up with the start-up, and the last, which may wait for the timeout.
    steady = times[len(times) // 4 : -1]
    rate = (len(steady) - 1) / (steady[-1] - steady[0])
    print(f"\n{count} datagrams, {len(lost)} lost, {len(swaps)} swapped with the next")
    print(f"  {decoder.stderr.read().decode().strip()}")
    megabits = rate * reference.bits_a_frame / 1e6
    print(f"  {len(crcs)} of {options.frames} frames, {rate:.1f} a second, {megabits:.1f} Mbit/s")
    print(f"  CPU time: sender {sender:.0f} %, receiver {receiver:.0f} % of a core")
    if len(crcs) != options.frames:
        return False
    is_exact = crcs == reference.crcs
    has_loss, has_swap = np.zeros((2, *is_exact.shape), bool)
    has_loss[tuple(reference.owners[lost].T)] = has_swap[tuple(reference.owners[swaps.ravel()].T)] = True
    is_unharmed = ~has_loss & ~has_swap
    for name, chosen in [("unharmed", is_unharmed), ("with a swap", has_swap & ~has_loss), ("with a loss", has_loss)]:
        if chosen.any():
            print(f"  slices {name}: {is_exact[chosen].sum()} of {chosen.sum()} exact")
    return is_exact[is_unharmed].all() and rate >= LEAST_SHARE_OF_RATE * options.rate


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mode", choices=["walsh", "adaptive"], default="walsh")
    parser.add_argument("--chroma", choices=Y4M_LAYOUTS, default="420")
    parser.add_argument("--rate", type=int, default=FULL_RATE, help="frames a second")
    parser.add_argument("--frames", type=int, default=20 * FULL_RATE)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    print(f"{WIDTH}x{HEIGHT} {options.chroma}, {options.mode} at {BPP} bits a pixel, seed {options.seed}")
    frames = pictures(options.chroma)
    reference = through_a_file(options, frames)
    results = [over_udp(options, frames, reference, has_faults) for has_faults in (False, True)]
    return int(not all(results))


if __name__ == "__main__":
    sys.exit(main())
