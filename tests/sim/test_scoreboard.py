import numpy as np
import pytest

from vpbtc import golden
from vpbtc.config import Coding
from vpbtc.frame import Frame
from vpbtc_sim.scoreboard import Mismatch, Scoreboard
from vpbtc_sim.video import video_beats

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


def test_video_beats_mark_frame_and_lines_and_spoil_unused_lanes():
    beats = video_beats([Frame((np.array([[1, 2, 3], [4, 5, 6]], np.uint8),))] * 2, 2)
    assert beats["s_axis_tdata"].tolist() == [[1, 2], [3, 252], [4, 5], [6, 249]] * 2
    assert beats["s_axis_tuser"].tolist() == [1, 0, 0, 0] * 2
    assert beats["s_axis_tlast"].tolist() == [0, 1, 0, 1] * 2
