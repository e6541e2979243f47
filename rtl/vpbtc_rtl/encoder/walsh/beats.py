"""The timing that the parts of the `walsh` coder share: a block is four beats of four lanes, or two of eight.

In a core of 1 or 2 lanes, the block time is longer than the four beats. Serial values mean nothing in the rest of it.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from amaranth.hdl import Cat, Const, Mux, Signal, Value

from vpbtc.format.samples import BLOCK_SIDE
from vpbtc_rtl.pipeline.timeline import Timed, Timeline

LANES = BEATS = BLOCK_SIDE
"""The values of a line or a group, and the beats of a block that has one of those on each."""
MOST_LANES = 2 * LANES
GROUP_ORDER = (3, 2, 1, 0)
"""The order of groups from the stripe store on, by beat and then by lane. It is the order of the stream.

So group 0 has the last four lanes of the last beat. The first of those is the place of the mean.
"""
_Lane = TypeVar("_Lane")


def lane_names(name: str, lanes: int = LANES) -> tuple[str, ...]:
    """The ports of a serial value that has a port for each lane."""
    return tuple(f"{name}{lane}" for lane in range(lanes))


def serial_ports(*names: str) -> tuple[str, ...]:
    """`Stage.serial` for these values, at any number of lanes."""
    return tuple(port for name in names for port in lane_names(name, MOST_LANES))


def by_lane(name: str, values: Sequence[Any]) -> dict[str, Any]:
    return dict(zip(lane_names(name, len(values)), values, strict=True))


def lanes_of(name: str, ports: Mapping[str, Timed]) -> list[Timed]:
    return [ports[port] for port in lane_names(name, MOST_LANES) if port in ports]


def in_fours(lanes: Sequence[_Lane]) -> list[Sequence[_Lane]]:
    """The lanes of each line or group of a beat."""
    return [lanes[first : first + LANES] for first in range(0, len(lanes), LANES)]


def beats(t: Timeline) -> int:
    """Those of a block."""
    return min(t.clocks, BEATS)


def in_group_0(t: Timeline, clock: int) -> Timed:
    """High in the beat of group 0, for serial values that start on `clock`."""
    return Timed(t.pulse(clock + beats(t) - 1), clock, serial=True)


def during(t: Timeline, clock: int) -> Value:
    """High for the beats that start on `clock`."""
    return Cat(t.pulse(clock + beat) for beat in range(beats(t))).any()


def delay_beats(t: Timeline, name: str, x: Timed, clock: int) -> Value:
    """`t.delay_to` of a serial value. If the block time allows, the beats stand still in four registers."""
    if not BEATS < clock - x.clock <= t.clocks - BEATS:
        return t.delay_to(x, clock)
    moves, value = during(t, x.clock) | during(t, clock), x.value
    for beat in range(BEATS):
        later = Signal.like(value, name=f"{name}_beat{beat}", reset_less=True)
        with t.unconditional.If(moves):
            t.unconditional.d.sync += later.eq(value)
        value = later
    return value


def step_with_left(t: Timeline, name: str, function: Callable[..., Any], x: Timed, *others: Timed) -> Timed:
    """`t.step` of held values, where `function` first gets what `x` was in the block before."""
    clock = max(operand.clock for operand in (x, *others))
    left = t.register(f"{name}_left", t.delay_to(x, clock, whole=False), clock)
    return t.step(name, lambda *values: function(left, *values), x, *others)


def bit_length(value: Value) -> Value:
    """The place of the leading one, counted from 1. It is 0 for 0."""
    width = len(value).bit_length()
    result = Const(0, width)
    for place, bit in enumerate(value):
        result = Mux(bit, Const(place + 1, width), result)
    return result


def fold(value: Value) -> Value:
    """0, -1, 1, -2 and so on as 0, 1, 2, 3."""
    return Cat(value[-1], value[:-1] ^ value[-1].replicate(len(value) - 1))
