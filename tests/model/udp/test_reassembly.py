"""What loss, swaps, repeats and garbage cost. There is no socket here: the datagrams go straight to the receiver."""

import inspect
import os
import tracemalloc
import zlib
from dataclasses import replace
from fractions import Fraction
from functools import cache
from itertools import count, islice
from typing import NamedTuple

import numpy as np
import pytest

from vpbtc import VpbtcError, codec
from vpbtc.codec.request import Request
from vpbtc.config import Coding
from vpbtc.format.framing import SLICE_MARKER
from vpbtc.format.header import HEADER_BYTES, Header
from vpbtc.format.records import record
from vpbtc.format.samples import SampleFormat
from vpbtc.frame import Frame
from vpbtc.udp import joining, ordering
from vpbtc.udp.decoding import MAX_REPEATED_FRAMES
from vpbtc.udp.listener import Batch
from vpbtc.udp.receiver import Limits, Receiver, Tally
from vpbtc.udp.sender import Schedule, datagrams_of

ROUNDS = 300 if os.environ.get("VPBTC_EXHAUSTIVE") else 6
WHOLE = 1 << 14
"""A datagram of this size holds any slice of these tests."""
SLICE_LINES = 8
KINDS = {
    "walsh 4:2:0": ({"mode": "walsh"}, "420", 8),
    "walsh Bayer": ({"mode": "walsh", "bayer": "rggb", "step": 40}, "grey", 12),
    "walsh constant": ({"mode": "walsh", "bpp": 4, "constant": True}, "grey", 8),
    "adaptive 4:2:2": ({"mode": "adaptive"}, "422", 8),
    "fixed": ({"mode": "fixed"}, "grey", 8),
    "tievq": ({"mode": "tievq"}, "grey", 8),
    "vpbtc 4:4:4": ({"mode": "vpbtc"}, "444", 8),
    "ambtc": ({"mode": "ambtc"}, "grey", 8),
}


class Sent(NamedTuple):
    data: bytes
    frame: int
    slice: int


class Clip(NamedTuple):
    sent: list[Sent]
    frames: list[Frame]
    """As a file of the same bytes decodes."""


def clip_of(frames, size, **settings):
    encoder = codec.Encoder(Coding(slice_lines=SLICE_LINES, **settings))
    coded = list(map(encoder.encode, frames))
    sent = []
    for number, data in enumerate(coded):
        slices, joined = 0, b""
        for datagram in datagrams_of(data, size):
            sent.append(Sent(datagram, number, slices))
            joined += datagram
            body = joined if slices else joined[joined.index(b"\x89VPB") + HEADER_BYTES :]
            if body and body[-4:] == zlib.crc32(body[:-4]).to_bytes(4, "little"):
                slices, joined = slices + 1, b""
    return Clip(sent, list(codec.decode(b"".join(coded))))


@cache
def noise(kind="ambtc", size=WHOLE, frames=40, height=37, width=150, first_frame=0, seed=0):
    """Every slice of it differs from every other."""
    settings, chroma, depth = KINDS[kind]
    sample_format, rng = SampleFormat(chroma, depth), np.random.default_rng(seed)
    shapes = sample_format.plane_shapes(width, height)
    planes = [[rng.integers(0, 1 << depth, shape, sample_format.dtype) for shape in shapes] for _ in range(frames)]
    pictures = [Frame(tuple(each), chroma, depth=depth, rate=Fraction(30)) for each in planes]
    return clip_of(pictures, size, first_frame=first_frame, **settings)


def receiver(limits=None, report=lambda finding: None, tally=None, **options):
    unset = dict.fromkeys(inspect.signature(Request.of).parameters) | {"bare": False, "threads": 1}
    return Receiver("test", Request.of(**unset | options), limits or Limits(), report, tally or Tally())


def batches(*events):
    """An event is a list of datagrams, or the seconds of a silence."""
    now = 0
    for event in events:
        if isinstance(event, list):
            yield from (Batch(now, [getattr(datagram, "data", datagram)], 0) for datagram in event)
        else:
            yield Batch(now := now + event, [], 0)


def receive(*events, **options):
    return list(receiver(**options).frames(batches(*events, 1000)))


def lines_of(frame, number):
    """The samples of a slice."""
    steps = [plane.line_step for plane in frame.sample_format.planes]
    rows = [slice(number * SLICE_LINES // step, (number + 1) * SLICE_LINES // step) for step in steps]
    return np.concatenate([plane[lines].ravel() for plane, lines in zip(frame.planes, rows, strict=True)])


def wrong_slices(got, expected):
    """Each as (frame, slice). A wrong slice must repeat the frame before, or in the first frame be grey."""
    assert len(got) == len(expected)
    wrong = set()
    for index, (frame, true) in enumerate(zip(got, expected, strict=True)):
        for number in range(-(-true.height // SLICE_LINES)):
            if not np.array_equal(lines := lines_of(frame, number), lines_of(true, number)):
                wrong.add((index, number))
                assert np.all(lines == (lines_of(got[index - 1], number) if index else 1 << (true.depth - 1)))
    return wrong


def slices_of(datagrams):
    return {(datagram.frame, datagram.slice) for datagram in datagrams}


def delayed(rng, sent, share, most):
    """The datagrams with some of them late by up to `most` places, and those."""
    late = (rng.random(len(sent)) < share) * (rng.integers(1, most + 1, len(sent)) + 0.5)
    order = np.argsort(np.arange(len(sent)) + late)
    return [sent[n] for n in order], [sent[n] for n in np.flatnonzero(late)]


def repeated(rng, sent, share, most):
    copies = [(n + rng.integers(most) + 0.5, each) for n, each in enumerate(sent) if rng.random() < share]
    return [each for _, each in sorted([*enumerate(sent), *copies], key=lambda pair: pair[0])]


def without(rng, sent, share):
    lost = rng.random(len(sent)) < share
    return [sent[n] for n in np.flatnonzero(~lost)], [sent[n] for n in np.flatnonzero(lost)]


@pytest.mark.parametrize("size", [64, WHOLE])
@pytest.mark.parametrize("kind", KINDS)
def test_a_lost_datagram_costs_its_own_slice(rng, kind, size):
    sent, frames = noise(kind, size, frames=20)
    assert wrong_slices(got := receive(sent), frames) == set()
    assert {frame.rate for frame in got} == {30}
    for _ in range(ROUNDS // 3):
        kept, lost = without(rng, sent, 12 / len(sent))
        tally = Tally()
        assert wrong_slices(receive(kept, tally=tally), frames) <= slices_of(lost)
        assert 0 < tally.lost_slices <= len(slices_of(lost))


@pytest.mark.parametrize("size", [128, WHOLE])
def test_each_single_loss_costs_one_slice_even_with_a_header_or_at_either_end(size):
    sent, frames = noise(size=size, frames=3, first_frame=14)
    for n, lost in enumerate(sent):
        assert wrong_slices(receive(sent[:n] + sent[n + 1 :]), frames) == slices_of([lost])


def test_a_receiver_may_join_at_any_datagram():
    sent, frames = noise(size=128, frames=4, first_frame=2**32 - 2)
    for n in range(1, len(sent) // 2):
        missed = slices_of(sent[:n])
        first = min(frame for frame, _ in slices_of(sent) - missed)
        expected = {(frame - first, number) for frame, number in missed if frame >= first}
        assert wrong_slices(receive(sent[n:]), frames[first:]) == expected


def test_headers_may_be_lost_for_longer_than_the_counter_bits_last():
    sent, frames = noise()
    lost = [each for each in sent if each.slice == 0 and each.frame not in (2, 39)]
    assert wrong_slices(receive([each for each in sent if each not in lost]), frames) == slices_of(lost)


@pytest.mark.parametrize("start", [3, 20])
def test_an_outage_of_whole_frames_keeps_the_count(start):
    """Slices that come 15 or 16 frames later have the counter bits of the frames at hand, and cannot be placed."""
    sent, frames = noise(frames=56, width=16)
    for outage in (*range(1, 15), *range(17, 31)):
        lost = {each for each in sent if (start, 2) <= (each.frame, each.slice) < (start + outage, 3)}
        assert wrong_slices(receive([each for each in sent if each not in lost]), frames) == slices_of(lost), outage


def test_a_long_outage_is_reported_and_not_filled():
    sent, frames = noise()
    findings = []
    kept = [each for each in sent if not 2 <= each.frame < 3 + MAX_REPEATED_FRAMES]
    got = receive(kept, report=findings.append)
    assert wrong_slices(got, frames[:2] + frames[3 + MAX_REPEATED_FRAMES :]) == set()
    assert [(each.kind, each.frame, each.count) for each in findings] == [("dropped", 2, MAX_REPEATED_FRAMES + 1)]


@pytest.mark.parametrize(("height", "most"), [(8, 3), (37, 12), (400, 50)])
@pytest.mark.parametrize("first_frame", [0, 2**32 - 9])
def test_swaps_and_repeats_cost_nothing_where_a_slice_fits_a_datagram(rng, height, most, first_frame):
    sent, frames = noise(frames=20, height=height, width=16, first_frame=first_frame)
    for _ in range(ROUNDS):
        arrived = repeated(rng, delayed(rng, sent, 0.3, most)[0], 0.3, 4 * most)
        assert wrong_slices(receive(arrived), frames) == set()


def test_a_repeat_whose_counter_bits_have_come_round_gives_way_to_the_true_slice():
    sent, frames = noise(frames=20)
    assert (sent[7][1:], sent[87][1:]) == ((1, 2), (17, 2))
    for place in range(75, 100):
        assert wrong_slices(receive([*sent[:place], sent[7], *sent[place:]]), frames) == set()


def test_a_stray_does_not_cost_the_long_slice_that_it_lands_in():
    sent, frames = noise(size=64, frames=2, height=24, width=4000)
    first = next(n for n, each in enumerate(sent) if each.slice == 1)
    assert first > 100
    for delay in (1, 2, 7):
        arrived = [*sent[: first - 1], *sent[first : first + delay], sent[first - 1], *sent[first + delay :]]
        assert wrong_slices(receive(arrived), frames) <= {(0, 0)}


def test_each_swap_or_repeat_of_a_part_of_a_slice_is_repaired():
    sent, frames = noise(size=96, frames=2, height=24)
    for n in range(len(sent) - 1):
        for distance in (1, 2, 7):
            before, after = sent[: n + 1 + distance], sent[n + 1 + distance :]
            assert wrong_slices(receive([*before, sent[n], *after]), frames) == set()
            if distance < 7:
                assert wrong_slices(receive([*before[:n], *before[n + 1 :], sent[n], *after]), frames) == set()


@pytest.mark.parametrize(("kind", "size"), [("ambtc", 128), ("walsh 4:2:0", 256), ("walsh constant", 96)])
def test_all_faults_at_once_cost_at_most_the_slices_that_they_hit(rng, kind, size):
    sent, frames = noise(kind, size, frames=20)
    hit = wrong = 0
    for _ in range(ROUNDS):
        kept, lost = without(rng, sent, 0.01)
        arrived, late = delayed(rng, kept, 0.05, 3)
        found = wrong_slices(receive(repeated(rng, arrived, 0.05, 20)), frames)
        assert found <= slices_of(lost + late)
        hit, wrong = hit + len(slices_of(late) - slices_of(lost)), wrong + len(found - slices_of(lost))
    assert wrong < hit / 2, "most slices that were only out of order are repaired"


def test_the_search_for_lost_slices_leaves_enough_for_those_with_a_stray_inside(rng):
    sent, frames = noise(size=96, frames=120)
    kept, lost = without(rng, sent, 0.05)
    arrived, late = delayed(rng, kept, 0.05, 3)
    assert wrong_slices(receive(arrived), frames) <= slices_of(lost + late)


def test_a_still_picture_whose_datagrams_are_all_alike_survives_repeats(rng):
    sent, frames = clip_of([Frame((np.full((24, 300), 77, np.uint8),))] * 40, 64, mode="ambtc")
    assert len({each.data for each in sent}) < len(sent) / 5
    tally = Tally()
    arrived = [copy for n, each in enumerate(sent) for copy in [each] * (2 if n % 23 == 0 else 1)]
    assert wrong_slices(receive(arrived, tally=tally), frames) == set()
    assert tally.lost_slices == 0


def test_a_payload_may_imitate_the_marker_in_every_datagram():
    header = Header.of(Coding(mode="fixed", slice_lines=SLICE_LINES), 1000, SLICE_LINES, 0)
    body = (SLICE_MARKER + bytes(2) + SLICE_MARKER * 500).ljust(1020, b"\0")
    data = header.pack() + body[:1004] + bytes(16) + zlib.crc32(body[:1004] + bytes(16)).to_bytes(4, "little")
    datagrams = datagrams_of(data, 64)
    assert sum(datagram.startswith(SLICE_MARKER) for datagram in datagrams) > 10
    assert wrong_slices(receive(datagrams), list(codec.decode(data))) == set()


def garbage(rng, size):
    start = [b"", SLICE_MARKER, b"\x89VPB", b"\x89VPR"][rng.integers(4)]
    return (start + rng.bytes(size))[:size]


@pytest.mark.parametrize("size", [128, WHOLE])
def test_garbage_between_the_datagrams_costs_nothing(rng, size):
    sent, frames = noise(size=size, frames=10)
    for _ in range(ROUNDS):
        arrived = []
        for n, each in enumerate(sent):
            strays = 3 if size == WHOLE else n % 4 == 0
            arrived += [*(garbage(rng, rng.choice([0, 1, 16, 32, 128, 1000])) for _ in range(strays)), each]
        assert wrong_slices(receive(arrived), frames) == set()


def test_a_damaged_datagram_costs_its_own_slice(rng):
    sent, frames = noise("walsh 4:2:0", 256, frames=20)
    for _ in range(ROUNDS):
        arrived, places = list(sent), rng.choice(np.arange(1, len(sent)), 10, replace=False)
        for n in places:
            data = bytearray(sent[n].data)
            data[rng.integers(len(data))] ^= 1 << rng.integers(8)
            arrived[n] = bytes(data)
        assert wrong_slices(receive(arrived), frames) == slices_of(sent[n] for n in places)


def with_crc(body):
    return body + zlib.crc32(body).to_bytes(4, "little")


def forged_slice(counter, number, payload):
    return with_crc(SLICE_MARKER + int(counter % 16 + 16 * number).to_bytes(2, "little") + payload + bytes(8))


def test_slices_of_noise_with_a_right_crc_do_no_harm(rng):
    for kind in KINDS:
        sent, frames = noise(kind, frames=3)
        forged = [forged_slice(n, rng.integers(8), rng.bytes(16 * rng.integers(40))) for n in range(60)]
        got = receive(sent, forged)
        assert wrong_slices(got[:3], frames) == set()


FLOODS = {
    "noise": lambda rng: (garbage(rng, 1024) for _ in count()),
    "a slice without end": lambda rng: (SLICE_MARKER * 512 if n == 0 else rng.bytes(1024) for n in count()),
    "one start, and then no other": lambda rng: (
        SLICE_MARKER * 32 if n % 64 == 0 else rng.bytes(1024) for n in count()
    ),
    "starts": lambda rng: (SLICE_MARKER + rng.bytes(1022) for _ in count()),
    "a frame without end": lambda rng: (forged_slice(0, n % 4096, bytes(1008)) for n in count()),
    "frames without a header": lambda rng: (forged_slice(n, 0, rng.bytes(1008)) for n in count()),
    "the largest headers": lambda rng: (Header.of(Coding(), 16384, 16384, n).pack() for n in count()),
}


@pytest.mark.parametrize("flood", FLOODS)
def test_memory_is_bounded_whatever_arrives(rng, monkeypatch, flood):
    monkeypatch.setattr(joining, "MAX_SLICE_BYTES", 1 << 16)
    monkeypatch.setattr(ordering, "MAX_HELD_BYTES", 1 << 16)
    sent, frames = noise(frames=3)
    receive(sent)  # Loads the kernel.
    arriving = (Batch(0, [datagram], 0) for datagram in islice(FLOODS[flood](rng), 2000))
    tracemalloc.start()
    try:
        got = list(receiver().frames(each for part in (arriving, batches(2, sent, 1000)) for each in part))
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 800_000
    assert wrong_slices(got[-3:], frames) == set()


def test_a_few_bytes_cannot_make_an_endless_video():
    header = Header.of(Coding(mode="walsh"), 2048, 2048, 0)
    first = datagrams_of(codec.Encoder(Coding(mode="walsh")).encode(Frame((np.zeros((2048, 2048), np.uint8),))), WHOLE)
    headers = [replace(header, counter=30 * n).pack() for n in range(1, 100)]
    assert sum(1 for _ in receiver().frames(batches(first, headers, 1000))) < 40


def arrivals_before_each_frame(datagrams):
    tally = Tally()
    return [tally.datagrams for _ in receiver(tally=tally).frames(batches(datagrams, 1000))]


def test_a_whole_frame_comes_out_with_its_last_datagram_and_a_harmed_one_soon_after():
    sent, _ = noise(size=64, frames=6, height=200)
    each = len(sent) // 6
    ends = [max(n for n, datagram in enumerate(sent, 1) if datagram.frame == frame) for frame in range(6)]
    assert arrivals_before_each_frame(sent) == ends
    got = arrivals_before_each_frame(sent[: 2 * each + 9] + sent[2 * each + 10 :])
    assert got[:2] == ends[:2] and got[3:] == [end - 1 for end in ends[3:]]
    assert 0 < got[2] - ends[2] < ordering.LATE_DATAGRAMS + 8


def test_a_pause_lets_a_harmed_frame_go_but_not_one_that_is_half_sent():
    sent, frames = noise(frames=2)
    frames_so_far = receiver().frames(batches(sent[:2] + sent[3:5], 2, [None]))
    assert wrong_slices([next(frames_so_far)], frames[:1]) == {(0, 2)}
    assert wrong_slices(receive(sent[:2], 2, sent[2:7], 2, sent[7:]), frames) == set()


@pytest.mark.parametrize("pause", [0, 2])
@pytest.mark.parametrize("length", [1, 3, 40])
@pytest.mark.parametrize("kind", ["ambtc", "walsh 4:2:0"])
def test_a_sender_may_start_again(kind, length, pause):
    first, second = noise(size=128, frames=length), noise(kind, 128, frames=3, seed=1)
    assert wrong_slices(receive(first.sent, pause, second.sent), first.frames + second.frames) == set()


def test_the_same_picture_is_new_after_a_pause():
    sent, frames = noise(frames=1)
    assert wrong_slices(receive(sent, 2, sent, 2, sent), frames * 3) == set()


def test_a_frame_with_new_settings_and_no_header_takes_that_of_the_next():
    first, second = noise(frames=2), noise("walsh 4:2:0", frames=3, first_frame=2)
    got = receive(first.sent, second.sent[1:])
    assert wrong_slices(got[:2], first.frames) == set()
    assert wrong_slices(got[2:], second.frames) == {(0, 0)}


def test_padded_and_aborted_slices_are_decoded_and_reported():
    sent, frames = noise(frames=2)
    findings = []
    padded, aborted = (with_crc(sent[5 + number].data[:-5] + bytes([number])) for number in (1, 2))
    arriving = receiver(report=findings.append).frames(batches([*sent[:6], padded, aborted]))
    assert wrong_slices(list(arriving), frames) == {(1, 3), (1, 4)}
    assert [(each.kind, each.slice) for each in findings] == [("padded", 1), ("aborted", 2), ("filled", 3)]


def test_an_unknown_record_is_skipped():
    sent, frames = noise(frames=1)
    assert wrong_slices(receive([record(77, b"hello") + sent[0].data, *sent[1:]]), frames) == set()


def test_threads_and_the_filter_give_the_pictures_of_a_file():
    sent, frames = noise("adaptive 4:2:2", frames=2, height=1100, width=1000)
    kept = sent[:200] + sent[201:]
    assert wrong_slices(receive(kept, threads=2), frames) == slices_of([sent[200]])
    filtered = list(codec.decode(b"".join(each.data for each in sent), enhance=True))
    got = receive(kept, enhance=True)
    assert wrong_slices(got[:1], filtered[:1]) == set()
    assert np.array_equal(lines_of(got[1], sent[200].slice), lines_of(got[0], sent[200].slice))


def test_the_limits_end_a_capture():
    sent, frames = noise(frames=4)
    assert wrong_slices(receive(sent, limits=Limits(frames=3)), frames[:3]) == set()
    assert len(receive(0, 600, sent[:10], 4, sent[10:15], 6, sent[15:])) == 3
    assert len(receive(sent[:10], 2, sent[10:], limits=Limits(timeout=1.5))) == 2
    assert len(receive(sent[:10], 3, [b"noise"], 3, sent[10:])) == 2


def test_a_capture_that_is_stopped_leaves_out_the_frame_that_was_arriving():
    sent, frames = noise(frames=3)
    assert wrong_slices(list(receiver().frames(batches(sent[:12]))), frames[:2]) == set()


def test_no_frame_is_an_error_that_names_the_cause():
    sent, _ = noise(frames=1)
    newer = with_crc(sent[0].data[32:36] + b"\x09" + sent[0].data[37:60])
    for events, cause in [
        ((0, 2), "nothing arrived"),
        (([b"hello"],), "1 datagram arrived, but no intact slice"),
        ((sent[1:],), "4 datagrams arrived, but not both a frame header"),
        (([newer],), "format version 9 is unknown"),
    ]:
        with pytest.raises(VpbtcError, match=f"^test: {cause}"):
            receive(*events, limits=Limits(timeout=1))


def test_frames_are_sent_on_time_and_hurry_only_after_a_short_delay():
    schedule = Schedule()
    ready = [10, 10, 10.25, 10.3, 10.3, 20, 20]
    planned = [schedule.next_frame(now, 0.1) for now in ready]
    expected = [(10, 0.1), (10.1, 0.1), (10.25, 0.05), (10.3, 0.1), (10.4, 0.1), (20, 0.1), (20.1, 0.1)]
    assert np.allclose(planned, expected)
    assert schedule.seconds_lost == pytest.approx(9.5)
