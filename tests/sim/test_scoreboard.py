from contextlib import nullcontext
from itertools import pairwise

import numpy as np
import pytest

from vpbtc import golden
from vpbtc.config import Coding
from vpbtc.frame import Frame
from vpbtc_sim.scoreboard import Mismatch, Scoreboard

CODING = Coding(mode="ambtc")


def test_mismatch_is_named_and_later_frames_are_still_checked(rng):
    model, scoreboard = golden.Encoder(CODING), Scoreboard(CODING)
    plane, outputs = np.zeros((4, 8), np.uint8), []
    for _ in range(3):
        plane[:] = rng.integers(0, 256, plane.shape)
        scoreboard.expect(Frame((plane,)))
        outputs.append(bytearray(model.encode(Frame((plane,)))))
    outputs[1][40] ^= 1
    scoreboard.check(outputs[0])
    with pytest.raises(Mismatch, match="frame 1, slice 0, block 1,0"):
        scoreboard.check(outputs[1])
    with pytest.raises(Mismatch, match="frame 2: went in, but never came out"):
        scoreboard.finish()
    scoreboard.check(outputs[2])
    scoreboard.finish()
    with pytest.raises(Mismatch, match="no such frame went in"):
        scoreboard.check(outputs[2])


def test_matrix_and_range_are_those_of_the_core():
    frame = Frame((np.zeros((4, 4), np.uint8),))
    data = golden.Encoder(CODING).encode(Frame(frame.planes, matrix="bt709", full_range=False))
    told, untold = Scoreboard(CODING, matrix="bt709", range="limited"), Scoreboard(CODING)
    told.expect(frame)
    told.check(data)
    untold.expect(frame)
    with pytest.raises(Mismatch, match="colour"):
        untold.check(data)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda parts: [parts[0] + parts[1], b""], "frame 0, slice 0, field length"),
        (lambda parts: [parts[0][:32], parts[0][32:]], "frame 0, slice 0, field marker .* actual nothing"),
        (lambda parts: [parts[0], parts[1][:-1] + b"?"], "frame 0, slice 1, field CRC"),
        (lambda parts: parts[:1], "only 1 of its slices came out"),
    ],
)
def test_slice_packets_must_end_where_the_slices_do(spoil, message):
    coding, frame = Coding(mode="ambtc", slice_lines=4), Frame((np.zeros((8, 4), np.uint8),))
    data = golden.Encoder(coding).encode(frame)

    def play(packets):
        scoreboard = Scoreboard(coding, tlast="slice")
        scoreboard.expect(frame)
        for packet in packets:
            scoreboard.check(packet)
        scoreboard.finish()

    play([data[:48], data[48:]])
    with pytest.raises(Mismatch, match=message):
        play(spoil([data[:48], data[48:]]))


def test_new_settings_and_faults_restart_the_rate_control_but_not_the_counter(rng):
    controlled, frame = Coding(bpp=2), Frame((rng.integers(0, 9, (64, 64), np.uint8),))
    model, scoreboard = golden.Encoder(controlled), Scoreboard(controlled)
    scoreboard.expect(frame)
    scoreboard.expect(frame)
    scoreboard.expect_fault()
    scoreboard.expect(frame)
    scoreboard.expect(frame, Coding(quality=3))
    scoreboard.expect(frame)
    scoreboard.check(model.encode(frame))
    second = model.encode(frame)
    assert second != golden.Encoder(Coding(bpp=2, first_frame=1)).encode(frame)
    scoreboard.check(second)
    for coding in (Coding(bpp=2, first_frame=3), Coding(quality=3, first_frame=4), Coding(bpp=2, first_frame=5)):
        scoreboard.check(golden.Encoder(coding).encode(frame))
    scoreboard.finish()


@pytest.mark.parametrize(
    ("ends", "message"),
    [
        ([64, 112, 176, 192], None),
        ([80, 112, 176, 192], "slice 0, field length at byte 64: expected 64 .* actual 80"),
        ([64, 128, 176, 192], "slice 0, field length at byte 112"),
        ([64, 112, 192], "slice 1, field length at byte 176"),
        ([64, 112, 160, 192], "slice 1, block 11,1 .* actual nothing"),
        ([64, 112, 176], "only 3 of its packets came out"),
    ],
)
def test_packets_must_be_full_or_end_their_slice(ends, message):
    coding, frame = Coding(mode="ambtc", slice_lines=4), Frame((np.zeros((8, 64), np.uint8),))
    data, scoreboard = golden.Encoder(coding).encode(frame), Scoreboard(coding, packet_bytes=79)
    scoreboard.expect(frame)
    with pytest.raises(Mismatch, match=message) if message else nullcontext():
        for start, end in pairwise([0, *ends]):
            scoreboard.check(data[start:end])
        scoreboard.finish()
