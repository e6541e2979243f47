"""Follows a plan clock by clock, for the simulators that Python drives.

`driver.cc` does the same for a compiled model, under the same names. A change to one is a change to both.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from vpbtc_sim.runners.trace import Ending, Trace, is_flag
from vpbtc_sim.stimulus.plan import Plan
from vpbtc_sim.stimulus.ports import WORD, WORD_BITS, WORD_BYTES, word_count


class Driver:
    """The source, the sink and the recorder of a run.

    On each clock, until `ending` is set: apply `inputs()`, let them settle, and call `sample` before the rising edge.
    """

    def __init__(self, plan: Plan) -> None:
        self.ending: Ending | None = None
        self._plan = plan
        self._clock = 0
        self._output_names = ["s_axis_tready", "m_axis_tvalid", *plan.ports.payload, *plan.ports.status]
        self._flag_names = [name for name in plan.ports.status if is_flag(name)]
        self._inputs: dict[str, int] = {}
        self._outputs: dict[str, int] = {}

        # The source.
        self._idle_clocks = 0  # So far, before the next beat.
        self._reset_clock: int | None = None

        # The sink. Lists are quicker to index than arrays.
        self._ready_pattern: list[int] = plan.ready.tolist()
        self._holds: list[int] = plan.holds.tolist()
        self._stalled_clocks = 0  # So far, of the beat on offer.
        self._beats_out = 0
        self._packets_out = 0

        # What ends the run.
        self._stuck_clocks = 0
        self._tail_clocks = 0

        # The parts of the `Trace`.
        self._ready_low = 0
        self._accepted: list[int] = []
        self._offers = bytearray()
        self._history = bytearray()
        self._last_flags: list[int] | None = None
        self._unknown = ""

    def reset_inputs(self) -> dict[str, int]:
        """Every input but the clock, as it stands during reset."""
        self._inputs = dict.fromkeys(["aresetn", "s_axis_tvalid", "m_axis_tready", *self._plan.ports.inputs], 0)
        return dict(self._inputs)

    def inputs(self) -> dict[str, int]:
        """The inputs that change on this clock."""
        values = {
            "aresetn": int(self._clock != self._reset_clock),
            "s_axis_tvalid": 0,
            "m_axis_tready": int(self._sink_is_ready()),
        }
        if self._has_more_input():
            values |= self._source_ports()
        changes = {name: value for name, value in values.items() if value != self._inputs[name]}
        self._inputs.update(changes)
        return changes

    def sample(self, read: Callable[[str], int | None]) -> None:
        """Record the outputs. `read` gives a port's value, or None if a bit of it is X or Z."""
        for name in self._output_names:
            value = read(name)
            if value is None:
                self._unknown = name
                self.ending = Ending.UNKNOWN
                return
            self._outputs[name] = value
        if not self._inputs["aresetn"] and (self._outputs["s_axis_tready"] or self._outputs["m_axis_tvalid"]):
            self.ending = Ending.HANDSHAKE_IN_RESET
            return

        had_more_input = self._has_more_input()
        in_gap = had_more_input and not self._inputs["s_axis_tvalid"]
        self._record_flags()
        beat_went_in = self._record_input(in_gap)
        beat_came_out = self._record_output()
        self._clock += 1

        # Only a transfer clears the count, so a valid that flickers without ever meeting ready is a hang too.
        if beat_went_in or beat_came_out:
            self._stuck_clocks = 0
        elif not in_gap and not self._outputs["m_axis_tvalid"]:
            self._stuck_clocks += 1
        self._check_for_end(had_more_input)

    def trace(self) -> Trace:
        """The record of a run that has ended."""
        assert self.ending is not None
        ports = self._plan.ports
        return Trace.from_words(
            ports,
            ending=self.ending,
            clocks=self._clock,
            ready_low=self._ready_low,
            accepted=np.array(self._accepted, WORD),
            offers=np.frombuffer(self._offers, WORD),
            status=np.frombuffer(self._output_words(ports.status), WORD),
            history=np.frombuffer(self._history, WORD),
            unknown=self._unknown,
        )

    def _has_more_input(self) -> bool:
        return len(self._accepted) < len(self._plan.beats)

    def _sink_is_ready(self) -> bool:
        hold = self._holds[self._beats_out % len(self._holds)]
        return bool(self._ready_pattern[self._clock % len(self._ready_pattern)]) and self._stalled_clocks >= hold

    def _source_ports(self) -> dict[str, int]:
        """Valid and all other inputs, for the next beat or for the gap before it."""
        beat = self._plan.beats[len(self._accepted)]
        valid = self._idle_clocks >= beat[0]
        words = int.from_bytes(beat[1:].tobytes(), "little")
        values = {"s_axis_tvalid": int(valid)}
        for name, bits in self._plan.ports.inputs.items():
            # During a gap the payload is wrong in every bit, which exposes a design that ignores valid.
            inverted = not valid and name.startswith("s_axis_")
            values[name] = (~words if inverted else words) & ((1 << bits) - 1)
            words >>= WORD_BITS * word_count(bits)
        return values

    def _record_flags(self) -> None:
        flags = [self._outputs[name] for name in self._flag_names]
        if flags != self._last_flags:
            self._last_flags = flags
            self._history += _word(self._clock) + self._output_words(self._plan.ports.status)

    def _record_input(self, in_gap: bool) -> bool:
        """Return whether the design takes a beat on this clock."""
        ready = self._outputs["s_axis_tready"]
        if not ready:
            self._ready_low += 1
        if in_gap:
            self._idle_clocks += 1
        if not (self._inputs["s_axis_tvalid"] and ready):
            return False
        if (delay := self._plan.resets.get(len(self._accepted))) is not None:
            self._reset_clock = self._clock + delay
        self._accepted.append(self._clock)
        self._idle_clocks = 0
        return True

    def _record_output(self) -> bool:
        """Return whether the sink takes a beat on this clock."""
        if not self._outputs["m_axis_tvalid"]:
            return False
        ready = self._inputs["m_axis_tready"]
        self._offers += _word(self._clock) + _word(ready) + self._output_words(self._plan.ports.payload)
        if not ready:
            self._stalled_clocks += 1
            return False
        self._stalled_clocks = 0
        self._beats_out += 1
        if self._outputs["m_axis_tlast"]:
            self._packets_out += 1
        return True

    def _check_for_end(self, had_more_input: bool) -> None:
        plan = self._plan
        if self._beats_out > plan.max_beats:
            self.ending = Ending.RUNAWAY
        elif not had_more_input and self._packets_out >= plan.packets:
            self._tail_clocks += 1
            if self._tail_clocks >= plan.tail:
                self.ending = Ending.DONE
        elif self._stuck_clocks >= plan.patience:
            self.ending = Ending.HUNG

    def _output_words(self, widths: dict[str, int]) -> bytes:
        """The values of these outputs. After an X on the first clock, some have none yet, and count as 0."""
        return b"".join(
            self._outputs.get(name, 0).to_bytes(WORD_BYTES * word_count(bits), "little")
            for name, bits in widths.items()
        )


def _word(value: int) -> bytes:
    return value.to_bytes(WORD_BYTES, "little")
