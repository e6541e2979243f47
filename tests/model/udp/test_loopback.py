"""The commands and `decode_frames` with real sockets, on the loopback address."""

import json
import marshal
import os
import pty
import re
import select
import signal
import socket
import subprocess
import sys
from fractions import Fraction
from itertools import count

import numpy as np
import pytest

import vpbtc
from vpbtc import golden
from vpbtc.cli import run
from vpbtc.config import Coding
from vpbtc.files import read_frames, write_frames
from vpbtc.format.header import HEADER_BYTES
from vpbtc.frame import Frame
from vpbtc.udp import listener_process, sender
from vpbtc.udp.address import Address
from vpbtc.udp.listener import Batch
from vpbtc.udp.sender import datagrams_of

HOST = "127.0.0.1"
PICTURES = list(np.random.default_rng(1).integers(0, 256, (4, 24, 512), np.uint8))
"""So few bytes that the socket's buffer holds them all, however late the receiver runs."""
CODED = [vpbtc.encode(picture, mode="ambtc", slice_lines=12, first_frame=n) for n, picture in enumerate(PICTURES)]
DECODED = [vpbtc.decode(data) for data in CODED]
DATAGRAMS = [datagram for data in CODED for datagram in datagrams_of(data, 1024)]
SETTINGS = ["--mode", "ambtc", "--slice-lines", "12"]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def port():
    """A socket on a free port. Its `url` is that address."""

    class Bound(socket.socket):
        url = property(lambda self: f"udp://{HOST}:{self.getsockname()[1]}")

    with Bound(socket.AF_INET, socket.SOCK_DGRAM) as bound:
        bound.bind((HOST, 0))
        bound.settimeout(60)
        yield bound


@pytest.fixture
def listening():
    """Starts `vpbtc decode` on a free port, and returns the process and its address once it listens."""
    processes = []

    def start(*arguments, terminal=None):
        command = [sys.executable, "-m", "vpbtc", "decode", f"udp://{HOST}:0", *arguments]
        errors = terminal[1] if terminal else subprocess.PIPE
        process = subprocess.Popen(
            command,
            stdout=subprocess.PIPE,
            stderr=errors,
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # A background job inherits it ignored.
        )
        processes.append(process)
        line = read_until(terminal[0], "\n") if terminal else process.stderr.readline().decode()
        return process, re.search(r"listening on (\S+)", line)[1]

    yield start
    for process in processes:
        process.kill()
        process.communicate()


def read_until(descriptor, pattern):
    text = ""
    while not re.search(pattern, text):
        assert select.select([descriptor], [], [], 200)[0], f"no {pattern!r} in {text!r}"
        text += os.read(descriptor, 1000).decode()
    return text


def send(url, datagrams):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as source:
        for datagram in datagrams:
            source.sendto(datagram, Address.parse(url))


def pictures_in(name):
    return [frame.planes[0] for frame in read_frames(name)]


def write_clip():
    write_frames("in.y4m", [Frame((picture,), rate=Fraction(50)) for picture in PICTURES])


@pytest.mark.parametrize("settings", [SETTINGS, ["--lossless", "--slice-lines", "12"]], ids=["ambtc", "walsh"])
def test_from_one_command_to_the_other(listening, capsys, settings):
    write_clip()
    process, url = listening("out.y4m", "--frames", "4", "--timeout", "600", "--json")
    assert run(["encode", "in.y4m", url, *settings]) == 0
    report = json.loads(process.communicate(timeout=600)[0])
    assert process.returncode == 0
    assert (report["frames"], report["findings"]) == (4, [])
    assert report["udp"].pop("bytes") > report["udp"].pop("datagrams") > 8
    losses = ("lost_slices", "missing_frames", "faulty_slices", "dropped_datagrams")
    assert report["udp"] == {"frames": 4, "slices": 8} | dict.fromkeys(losses, 0)
    assert np.array_equal(pictures_in("out.y4m"), DECODED if settings == SETTINGS else PICTURES)
    assert next(read_frames("out.y4m")).rate == 50
    assert capsys.readouterr().out.startswith(f"{url}: 4 frames")


@pytest.mark.parametrize(("option", "size"), [([], 1472), (["--packet-bytes", "1000"], 992)])
def test_the_datagrams_are_the_stream_with_every_slice_at_the_start_of_one(port, option, size):
    write_frames("in.png", [Frame((PICTURES[0],))])
    assert run(["encode", "in.png", port.url, *SETTINGS, *option]) == 0
    stream = golden.Encoder(Coding(mode="ambtc", slice_lines=12)).encode(Frame((PICTURES[0],)))
    slice_bytes = (len(stream) - HEADER_BYTES) // 2
    datagrams = [port.recv(2000) for _ in range(4)]
    assert list(map(len, datagrams)) == [size, HEADER_BYTES + slice_bytes - size, size, slice_bytes - size]
    assert b"".join(datagrams) == stream


def test_datagrams_are_spread_over_their_frames(port, monkeypatch):
    """The clock moves only when the sender waits."""
    clock, times = [0.0], []
    monkeypatch.setattr(sender, "time", type("Clock", (), {"monotonic": lambda: clock[0]}))
    with sender.Sender(Address.parse(port.url), 1024) as sending:

        def wait(seconds):
            clock[0] += seconds
            times.append(clock[0])

        monkeypatch.setattr(sending._abandoned, "wait", wait)
        for data in CODED:
            sending.send(data, Fraction(2))
    bytes_before = np.cumsum(list(map(len, DATAGRAMS)))[:-1]
    assert np.allclose(times, 0.5 * bytes_before / len(CODED[0]))
    assert [port.recv(2000) for _ in DATAGRAMS] == DATAGRAMS


def test_a_timeout_keeps_what_arrived_and_counts_the_losses(listening):
    process, url = listening("out.y4m")  # The default timeout starts with the first datagram, however late that is.
    send(url, DATAGRAMS[:-1])
    assert process.communicate(timeout=100)[1] == b"vpbtc: 4 frames from 15 datagrams, 1 of 8 slices lost\n"
    assert process.returncode == 0
    assert np.array_equal(pictures_in("out.y4m"), [*DECODED[:3], np.vstack([DECODED[3][:12], DECODED[2][12:]])])


def test_a_terminal_shows_the_rates_and_ctrl_c_keeps_what_arrived(listening):
    terminal = pty.openpty()
    process, url = listening("out.y4m", "--timeout", "inf", terminal=terminal)
    send(url, DATAGRAMS[:6] + DATAGRAMS[7:])
    read_until(terminal[0], r"4 frames, [\d.]+ a second, [\d.]+ Mbit/s, 1 of 8 slices lost")
    os.killpg(process.pid, signal.SIGINT)
    read_until(terminal[0], "stopped: kept 4 frames in out.y4m")
    assert process.wait(timeout=100) == 130
    assert len(pictures_in("out.y4m")) == 4
    for descriptor in terminal:
        os.close(descriptor)


def test_a_signal_keeps_the_frames_that_still_wait_for_the_decoder(listening):
    process, url = listening("out.y4m", "--timeout", "inf")
    send(url, DATAGRAMS)
    process.terminate()
    assert process.wait(timeout=100) == 143
    assert np.array_equal(pictures_in("out.y4m"), DECODED)


def test_a_single_picture_takes_the_first_frame(listening):
    process, url = listening("out.png", "--timeout", "inf", "--crop", "8,4,40,10")
    send(url, DATAGRAMS)
    assert process.wait(timeout=100) == 0
    assert np.array_equal(pictures_in("out.png"), [DECODED[0][4:14, 8:48]])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("has_next", [True, False])
def test_a_single_frame_is_not_the_one_that_was_under_way(port, has_next):
    url = port.url
    port.close()
    pictures = vpbtc.decode_frames(url, frames=1, timeout=2)
    # Without the next frame's slices, its header alone still lets the half frame be decoded.
    send(url, DATAGRAMS[2:] if has_next else [*DATAGRAMS[2:4], CODED[1][:HEADER_BYTES]])
    half = np.vstack([np.full((12, 512), 128), DECODED[0][12:]])
    assert np.array_equal(list(pictures), [DECODED[1] if has_next else half])


def test_a_change_of_size_ends_a_video_and_both_lines_count_what_was_kept(listening):
    process, url = listening("out.y4m")
    send(url, [*DATAGRAMS, vpbtc.encode(PICTURES[0][:8, :8], mode="ambtc", first_frame=4)])
    summary, error = process.communicate(timeout=100)[1].decode().splitlines()
    assert summary == "vpbtc: 4 frames from 17 datagrams, nothing lost"
    assert "frame 4 is 8x8" in error and error.endswith("(kept 4 frames in out.y4m)")
    assert process.returncode == 1
    assert np.array_equal(pictures_in("out.y4m"), DECODED)


def test_decode_frames_listens_from_the_call_until_it_is_dropped(port):
    url = port.url
    port.close()
    vpbtc.decode_frames(url)
    pictures = vpbtc.decode_frames(url, frames=3, timeout=100)
    send(url, DATAGRAMS[:2] + DATAGRAMS[3:])
    with pytest.warns(UserWarning, match="frame 0, slice 1, offset 0: filled in 1 slice"):
        got = list(pictures)
    assert np.array_equal(got[1:], DECODED[1:3])


def test_decode_does_not_listen(port):
    with pytest.raises(vpbtc.VpbtcError, match="only `vpbtc decode` and `decode_frames`"):
        vpbtc.decode(port.url)


def test_a_decoder_that_is_behind_drops_datagrams_and_counts_them(monkeypatch):
    """The program's loop, on a socket that always has more, with nobody to read the backlog."""
    monkeypatch.setattr(listener_process, "MAX_BACKLOG_BYTES", 1 << 20)
    backlog, rounds = listener_process._Backlog(), count(1)

    def next_datagrams(receiver):
        number = next(rounds)
        assert backlog.size < 1.2 * 2**20
        if number == 100:
            monkeypatch.setattr(listener_process, "MAX_BACKLOG_BYTES", 2 << 20)
        elif number == 101:
            raise OSError("the end")
        return [bytes(1024) for _ in range(128)]

    monkeypatch.setattr(listener_process, "_next_datagrams", next_datagrams)
    reading, writing = os.pipe()
    with open(reading) as commands, open(writing, "w"), pytest.raises(OSError, match="the end"):
        monkeypatch.setattr(sys, "stdin", commands)
        listener_process._receive(None, backlog)
    batches = [Batch(*marshal.loads(message[4:])) for message in iter(backlog._messages.get, b"")]
    assert [batch.dropped for batch in batches] == [0] * 8 + [91 * 128]


@pytest.mark.parametrize(
    ("command", "status", "cause"),
    [
        ("decode udp://127.0.0.1 out.y4m", 2, "write udp://HOST:PORT"),
        ("decode udp://127.0.0.1:5000?fifo=1 out.y4m", 2, "write udp://HOST:PORT"),
        ("decode udp://:5000 out.y4m", 2, "has no host"),
        ("decode udp://127.0.0.1:65536 out.y4m", 2, "a port is at most 65535"),
        ("decode udp://::1:5000 out.y4m", 2, "needs brackets, as in udp://[::1]:5000"),
        ("decode udp://[camera]:5000 out.y4m", 2, "do not hold an IPv6 address"),
        ("decode URL out.y4m", 1, "the port is in use"),
        ("decode udp://127.0.0.1:0 out.y4m --timeout 0.2", 1, "nothing arrived"),
        ("decode udp://127.0.0.1:0 out.y4m --timeout 0", 2, "timeout must be above 0"),
        ("decode udp://127.0.0.1:0 out.y4m --timeout nan", 2, "timeout must be a number"),
        ("decode udp://127.0.0.1:0 out.y4m --frames 0", 2, "frames must be a whole number"),
        ("decode udp://127.0.0.1:0 out.png --frames 2", 2, "holds one frame"),
        ("decode udp://127.0.0.1:0 out.mp4", 1, "cannot write this kind of file"),
        ("decode udp://127.0.0.1:0 out.y4m --bare --mode fixed --size 8x8", 2, "leave out bare"),
        ("decode in.vpb out.y4m --timeout 1", 2, "timeout is for a udp:// address"),
        ("info URL", 1, "only `vpbtc decode`"),
        ("encode URL out.vpb", 1, "only `vpbtc decode`"),
        ("encode in.y4m udp://127.0.0.1:0", 2, "cannot send to port 0"),
        ("encode in.y4m URL --packet-bytes 63", 2, "from 64 to 65507"),
        ("encode in.y4m URL --packet-bytes 65508", 2, "from 64 to 65507"),
        ("encode in.y4m URL --bare --mode fixed", 2, "leave out --bare"),
        ("encode in.y4m URL --frame-rate 1/0", 2, "not a frame rate"),
        ("encode in.y4m URL --frame-rate 0", 2, "not a frame rate"),
        ("encode in.y4m out.vpb --packet-bytes 1000", 2, "is for a udp:// address"),
    ],
)
def test_a_mistake_gets_one_clear_line(port, capsys, command, status, cause):
    write_clip()
    assert run(command.replace("URL", port.url).split()) == status
    assert cause in capsys.readouterr().err.splitlines()[-1]
    assert os.listdir() == ["in.y4m"]


def test_an_unknown_host_and_a_multicast_group_are_refused(monkeypatch):
    def look_up(host, port, **kind):
        if host == "group":
            return [(socket.AF_INET, socket.SOCK_DGRAM, 0, "", ("239.0.0.1", port))]
        raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    monkeypatch.setattr(subprocess, "Popen", None)  # Nothing may get as far as a socket.
    with pytest.raises(vpbtc.VpbtcError, match="udp://camera:5000: the host is unknown"):
        vpbtc.decode_frames("udp://camera:5000")
    with pytest.raises(vpbtc.ConfigError, match="multicast"):
        vpbtc.decode_frames("udp://group:5000")


@pytest.mark.parametrize("url", ["udp://[::1]:5000", "udp://camera-1.lab:0", "udp://0.0.0.0:65535"])
def test_an_address_reads_back_as_written(url):
    assert str(Address.parse(url)) == url


def test_a_file_takes_a_frame_rate_and_a_number_of_frames():
    write_clip()
    assert run(["encode", "in.y4m", "clip.vpb", *SETTINGS, "--frame-rate", "30000/1001"]) == 0
    assert run(["decode", "clip.vpb", "out.y4m", "--frames", "3"]) == 0
    assert [frame.rate for frame in read_frames("out.y4m")] == [Fraction(30000, 1001)] * 3
    assert np.array_equal(list(vpbtc.decode_frames("clip.vpb", frames=2)), DECODED[:2])
