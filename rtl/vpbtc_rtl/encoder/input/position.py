"""Counts where in its frame the next beat lies. A part of the conditioner."""

from __future__ import annotations

from amaranth.hdl import Const, Module, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from vpbtc.config import Core
from vpbtc.format.samples import MAX_SIDE
from vpbtc_rtl.encoder.input.planariser import group_size
from vpbtc_rtl.encoder.layouts import COORDINATE_BITS
from vpbtc_rtl.encoder.settings import FRAME_SETTINGS
from vpbtc_rtl.pipeline.counter import Counter, LfsrCounter

RELOAD = data.StructLayout({"size_is_stale": 1, "restart_lines": 1, "restart_columns": 1})
"""How the counters take a new size.

`size_is_stale`: the limits are still the last frame's, so no line may end.
`restart_lines`: the new height is there.
`restart_columns`: the new width is there, and the frame has waited for it. A frame that has not waited is counting
its first line by then, and meets the new width at its next step.
"""


def group_beats(core: Core) -> int:
    """Lines leave the conditioner in whole groups of this many beats. In colour a group is whole words of planes."""
    beats, _ = group_size(core.sample_format)
    return beats


class Position(wiring.Component):
    """The counters of beats, lines and stripes. The outputs describe the beat that the next `step` passes.

    Parameters:
        core: the configuration.

    Ports:
        step (1 bit): a beat passes.
        aborting (1 bit): the frame ends with this slice, whatever its height.
        frame_settings (`FRAME_SETTINGS`), reload (`RELOAD`): a run-time size, and when to take it.
        right (`COORDINATE_BITS`): the column of a line's last pixel.
        at_right_edge (1 bit): the beat holds that pixel, so the input should mark it as the last.
        line_end (1 bit): the beat ends the line's last group. In grey, that is `at_right_edge`.
        last_of_stripe, last_of_slice, last_of_frame (1 bit each): the beat's line is the last of each.

    Latency: 1 clock from `step`. It takes a step a clock.
    """

    def __init__(self, core: Core) -> None:
        self._core = core
        self._size_counter = Counter if core.has_run_time_settings else LfsrCounter
        members = {"step": In(1), "aborting": In(1)}
        if core.has_run_time_settings:
            members |= {"frame_settings": In(FRAME_SETTINGS), "reload": In(RELOAD)}
        members |= {"right": Out(COORDINATE_BITS), "at_right_edge": Out(1), "line_end": Out(1)}
        members |= {"last_of_stripe": Out(1), "last_of_slice": Out(1), "last_of_frame": Out(1)}
        super().__init__(members)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        core = self._core
        # The counters have no reset. They restart on the first clock after it, before a beat can have come.
        after_reset = Signal(init=1)
        m.d.sync += after_reset.eq(0)
        next_line = self.step & self.line_end
        next_frame = next_line & self.last_of_slice & (self.last_of_frame | self.aborting)

        if not core.has_run_time_settings:
            right = Const(core.width - 1, COORDINATE_BITS)
            bottom = Const(core.height - 1, COORDINATE_BITS)
            self._count_beats(m, right, core.width, restart=after_reset | next_line)
            self._count_lines(m, bottom, core.height, after_reset, next_line, next_frame)
        else:
            right = Signal(range(max(core.widest_line, 2)))
            bottom = Signal(COORDINATE_BITS)
            m.d.sync += [right.eq(self.frame_settings.width - 1), bottom.eq(self.frame_settings.height - 1)]
            restart = after_reset | self.reload.restart_columns | next_line
            group = self._count_beats(m, right, core.widest_line, restart)
            # The old width must not end the first line of a new frame.
            with m.If(next_frame | after_reset | self.reload.size_is_stale):
                m.d.sync += group.last.eq(0)
            self._count_lines(m, bottom, MAX_SIDE, self.reload.restart_lines, next_line, next_frame)
        m.d.comb += self.right.eq(right)
        return m

    def _count_beats(self, m: Module, right: Value, max_width: int, restart: Value) -> Counter | LfsrCounter:
        """Count along a line, and return the counter of its groups."""
        beats, pixels = group_beats(self._core), self._core.pixels_per_clock
        group = self._size_counter("group", (max_width - 1) // (beats * pixels))
        beat = Signal(range(beats))
        last_group = right[exact_log2(beats * pixels) :]
        # A 4:2:2 line holds whole pairs of pixels, so its last column is odd. In grey `beat` has no bits.
        edge = right if self._core.sample_format.is_rgb else right | 1
        edge_beat = (edge >> exact_log2(pixels))[: len(beat)]
        group_end = beat == beats - 1
        m.d.comb += [self.at_right_edge.eq(group.last & (beat == edge_beat)), self.line_end.eq(group.last & group_end)]

        with m.If(self.step):
            m.d.sync += beat.eq(beat + 1)
        with m.If(restart):
            m.d.sync += group.restart(last_group)
        with m.Elif(self.step & group_end):
            m.d.sync += group.step(last_group)
        return group

    def _count_lines(
        self, m: Module, bottom: Value, max_height: int, restart: Value, next_line: Value, next_frame: Value
    ) -> None:
        """Count the lines of the frame, the lines of a stripe and the stripes of a slice."""
        coding, stripe_lines = self._core.coding, self._core.stripe_lines
        slice_lines = MAX_SIDE if coding.bare else coding.slice_lines
        last_stripe = slice_lines // stripe_lines - 1
        line = self._size_counter("line", max_height - 1)
        line_of_stripe = Signal(range(stripe_lines))
        stripe = Counter("stripe", (min(slice_lines, max_height) - 1) // stripe_lines)

        stripe_is_full = line_of_stripe == stripe_lines - 1
        m.d.comb += [
            self.last_of_stripe.eq(stripe_is_full | line.last),
            self.last_of_slice.eq((stripe_is_full & stripe.last) | line.last),
            self.last_of_frame.eq(line.last),
        ]

        with m.If(next_line):
            m.d.sync += line_of_stripe.eq(line_of_stripe + 1)
            with m.If(self.last_of_slice):
                m.d.sync += line_of_stripe.eq(0)
        with m.If(restart | next_frame):
            m.d.sync += line.restart(bottom)
        with m.Elif(next_line):
            m.d.sync += line.step(bottom)
        with m.If(restart | (next_line & self.last_of_slice)):
            m.d.sync += stripe.restart(last_stripe)
        with m.Elif(next_line & self.last_of_stripe):
            m.d.sync += stripe.step(last_stripe)
