"""Peak memory of the commands for 1,000 frames of 640x480 4:2:0 video against 100.

Run `python tests/benchmarks/memory.py`. The exit status is 1 if a command takes over 10 % more.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

WIDTH, HEIGHT = 640, 480
COUNTS = (100, 1000)
MOST_GROWTH = 1.1


def peak(arguments, chunks=()):
    """The peak resident MiB of a command that is fed `chunks`.

    A child starts from its parent's peak, so this script imports nothing large.
    """
    process = subprocess.Popen(
        [sys.executable, "-m", "vpbtc", *arguments], stdin=subprocess.PIPE, stdout=subprocess.DEVNULL
    )
    with process.stdin:
        process.stdin.writelines(chunks)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"vpbtc {arguments[0]} failed")
    return usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def measure(count, stream):
    # Noise, whose stream is the longest.
    video = [f"YUV4MPEG2 W{WIDTH} H{HEIGHT} F25:1\n".encode()]
    video += [b"FRAME\n" + os.urandom(WIDTH * HEIGHT * 3 // 2)] * count
    return {
        "encode": peak(["encode", "-", stream], video),
        "decode": peak(["decode", stream, "-"]),
        "decode --salvage": peak(["decode", stream, "-", "--salvage"]),
    }


def main():
    with tempfile.TemporaryDirectory() as folder:
        stream = str(Path(folder, "video.vpb"))
        measure(1, stream)  # Compiling the kernels takes more memory than running them.
        short, long = (measure(count, stream) for count in COUNTS)
    print(f"{'peak MiB':<18}{COUNTS[0]:>8}{COUNTS[1]:>8}{'ratio':>8}")
    for name in short:
        print(f"{name:<18}{short[name]:8.1f}{long[name]:8.1f}{long[name] / short[name]:8.3f}")
    return int(any(long[name] > MOST_GROWTH * short[name] for name in short))


if __name__ == "__main__":
    sys.exit(main())
