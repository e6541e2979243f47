"""Scenarios for an encoder."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from vpbtc.config import Coding, Core
from vpbtc.format.framing import COUNTER_LIMIT
from vpbtc.format.samples import BLOCK_SIDE, MAX_SIDE
from vpbtc.frame import Frame
from vpbtc.golden.difference import CodedFrame
from vpbtc_sim.checking.expected_bytes import CoreModel
from vpbtc_sim.regression import clips
from vpbtc_sim.regression.damage import with_status
from vpbtc_sim.regression.recipes import recipes
from vpbtc_sim.regression.scenario import Scenario, random_traffic, with_status_clear
from vpbtc_sim.stimulus.plan import Traffic
from vpbtc_sim.stimulus.ports import Beats, beat_count, joined
from vpbtc_sim.stimulus.video_beats import SETTING_BITS, line_beats, video_beats

_VIDEO_FAULTS = ("short_line", "long_line", "early_start", "missing_start")


class _Script:
    """A scenario in the making: input beats, and beside them the frames that the model says come out."""

    def __init__(self, core: Core) -> None:
        self._core = core
        self._model = CoreModel(core.coding)
        self._beats: list[Beats] = []
        self._output: list[CodedFrame] = []
        self._good_frames: list[CodedFrame] = []

    def beats_of(self, frame: Frame, coding: Coding) -> Beats:
        return video_beats([frame], self._core.pixels_per_clock, [coding] if self._core.max_width else None)

    def send(self, beats: Beats) -> None:
        """Add input that brings no output, or whose output `expect_marked` adds."""
        self._beats.append(beats | {"status_clear": np.zeros(beat_count(beats), bool)})

    def send_good(self, frame: Frame, coding: Coding) -> None:
        """Add a well-formed frame, and its bytes."""
        self.send(self.beats_of(frame, coding))
        coded = self._model.code(frame, coding)
        self._output.append(coded)
        self._good_frames.append(coded)

    def expect_marked(self, frame: Frame, coding: Coding, line: int, status: str) -> None:
        """Add the bytes of a frame with this status in the slice of this line. The rate control then starts afresh."""
        coded = self._model.code(frame, coding)
        number = line // coding.slice_lines
        after = [] if status == "aborted" else coded.slices[number + 1 :]
        slices = [*coded.slices[:number], with_status(coded.slices[number], status), *after]
        self._output.append(replace(coded, slices=slices))
        next_counter = (coded.header.counter + 1) % COUNTER_LIMIT
        self._model = CoreModel(replace(self._core.coding, first_frame=next_counter))

    def scenario(self, name: str, traffic: Traffic, *flags: str) -> Scenario:
        beat_bytes = self._core.beat_bytes
        packets = [coded.data for coded in self._output]
        tdata = np.frombuffer(b"".join(packets), np.uint8).reshape(-1, beat_bytes)
        tlast = np.zeros((len(tdata), 1), np.uint8)
        tlast[np.cumsum([len(packet) // beat_bytes for packet in packets]) - 1] = 1
        tkeep = np.packbits(np.ones(tdata.shape, bool), axis=1, bitorder="little")
        return Scenario(
            name=name,
            beats=joined(self._beats),
            expected={"m_axis_tdata": tdata, "m_axis_tlast": tlast, "m_axis_tkeep": tkeep},
            coded=self._good_frames,
            traffic=traffic,
            flags=frozenset(flags),
        )


def well_formed(core: Core, name: str, clip: clips.Clip, traffic: Traffic) -> Scenario:
    script = _Script(core)
    for frame, coding in clip:
        script.send_good(frame, coding)
    return script.scenario(name, traffic)


def full_rate(core: Core, clip: clips.Clip) -> Scenario:
    """A line that ends inside a block gets the blanking that it needs. A frame that ends inside one comes alone."""
    if clip[0].frame.height % core.stripe_lines:
        clip = clip[:1]
    blanking = -core.widest_line % BLOCK_SIDE // core.pixels_per_clock
    return replace(well_formed(core, "full rate", clip, Traffic(blanking=blanking)), full_rate=True)


class _Fault(NamedTuple):
    """What is wrong with one frame."""

    flag: str
    """The status flag that it must raise."""
    port: str = ""
    """For `bad_setting`, the port that gets `value`."""
    value: int = 0


def faulty(rng: Generator, core: Core) -> Iterator[Scenario]:
    """Each kind of fault between two good frames; all kinds before `status_clear`; and a start in mid-frame."""
    source = _FaultySource(rng, core)
    kinds = {flag: [_Fault(flag)] for flag in _VIDEO_FAULTS} | _bad_settings(core)
    for name, faults in kinds.items():
        script = _Script(core)
        source.send_good(script)
        for fault in faults:
            source.send_faulty(script, fault)
        source.send_good(script)
        yield script.scenario(name, random_traffic(rng), faults[0].flag)

    script = _Script(core)
    for faults in kinds.values():
        source.send_good(script)
        source.send_faulty(script, faults[0])
    source.send_good(script)
    yield with_status_clear(script.scenario("status_clear", random_traffic(rng)))

    script = _Script(core)
    source.send_without_first_beat(script)
    source.send_good(script)
    yield script.scenario("start in mid-frame", random_traffic(rng))


def _bad_settings(core: Core) -> dict[str, list[_Fault]]:
    """For each port that the core checks: the values just outside its range, and a good one with each high bit set."""
    if not core.has_run_time_settings:
        return {}
    side = core.stripe_lines // BLOCK_SIDE  # A mosaic is whole 2x2 patterns.
    ranges = {"cfg_width": range(side, core.widest_line + 1, side), "cfg_height": range(side, MAX_SIDE + 1, side)}
    if core.coding.uses("beta"):
        ranges["cfg_beta"] = range(clips.MAX_BETA_FIXED + 1)
    if core.coding.capabilities.has_rate_control:
        ranges["cfg_budget"] = recipes(core).budget_range(core) or range(1)
    kinds = {}
    for port, good in ranges.items():
        values = [good[-1] + good.step, good[0] - good.step, good[-1] - 1]
        values += [good[0] | (1 << bit) for bit in range(good[-1].bit_length(), SETTING_BITS)]
        values = [value for value in values if value >= 0 and value not in good]
        if port == "cfg_budget" and core.coding.constant:
            values.append(0)  # In any other core, 0 asks for a constant quality.
        kinds[f"bad {port}"] = [_Fault("bad_setting", port, value) for value in values]
    return kinds


class _FaultySource:
    """A source of frames of one random size and coding, which can spoil any of them."""

    def __init__(self, rng: Generator, core: Core) -> None:
        self._rng = rng
        self._pixels_per_clock = core.pixels_per_clock
        self._make = recipes(core)
        self._coding = self._make.random_coding(rng, core)
        if self._coding.capabilities.has_rate_control and not self._coding.uses("step") and rng.random() < 0.5:
            self._coding = replace(self._coding, quality=None, bpp=clips.random_bpp(rng, clips.BUDGET_ONE))
        self._width, self._height = self._make.small_size(rng, core, 3)
        self._fill = int(rng.integers(core.sample_format.maximum + 1))

    def send_good(self, script: _Script) -> None:
        script.send_good(self._picture(), self._coding)

    def send_without_first_beat(self, script: _Script) -> None:
        beats = script.beats_of(self._picture(), self._coding)
        script.send({port: values[1:] for port, values in beats.items()})

    def send_faulty(self, script: _Script, fault: _Fault) -> None:
        """Send a frame with this fault, which strikes at a random beat if it concerns a line."""
        line = int(self._rng.integers(1, self._height))
        filled_lines = {"short_line": slice(line, line + 1), "early_start": slice(line, None)}
        frame = self._picture(filled_lines.get(fault.flag, slice(0)))
        beats = script.beats_of(frame, self._coding)
        length = line_beats(frame, self._pixels_per_clock)
        cut = line * length + int(self._rng.integers(1, length))
        line_end = (line + 1) * length

        sent = np.arange(beat_count(beats))  # The beats that go in, in order.
        status = None
        if fault.flag == "short_line":
            beats["s_axis_tlast"][cut - 1] = True
            sent = np.delete(sent, slice(cut, line_end))
            status = "padded"
        elif fault.flag == "long_line":
            # The surplus beats are the end of the first line again, which brings a `tlast` with it.
            beats["s_axis_tlast"][line_end - 1] = False
            sent = np.insert(sent, line_end, np.arange(self._rng.integers(1, length), length))
            status = "padded"
        elif fault.flag == "early_start":
            sent = sent[:cut]
            status = "aborted"
        elif fault.flag == "missing_start":
            beats["s_axis_tuser"][0] = False
        else:
            beats[fault.port][0] = fault.value

        script.send({port: values[sent] for port, values in beats.items()})
        if status:
            script.expect_marked(frame, self._coding, line, status)

    def _picture(self, filled_lines: slice = slice(0)) -> Frame:
        """A random picture whose first beat, and whose `filled_lines`, have one value.

        A core makes up missing pixels from samples that it was just given. Where those are all alike, there is one
        right result.
        """
        frame = self._make.mixed(self._rng, self._coding, self._width, self._height)
        for plane in frame.planes:
            plane[filled_lines] = self._fill
            plane[0, : self._pixels_per_clock] = self._fill
        return frame
