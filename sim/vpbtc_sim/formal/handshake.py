"""The rules of a ready/valid stream, written once for all blocks."""

from __future__ import annotations

from typing import Any

from amaranth.hdl import Cat, Const, Value

from vpbtc_sim.formal.bench import Bench


def moves(port: Any) -> Value:
    return port.valid & port.ready


def _steady(b: Bench, port: Any) -> tuple[Value, Value, Value]:
    """Whether the last clock was a stall, and the two things that must then hold."""
    payload = Value.cast(port.p)
    return b.past(port.valid & ~port.ready), port.valid, payload == b.past(payload)


def source(b: Bench) -> None:
    """The block's input keeps the rules."""
    stalled, valid, same = _steady(b, b.block.i)
    b.assume("steady_input", valid & same, stalled)


def stage_source(b: Bench, clocks: int) -> None:
    """An input with no ready: a pulse of valid at most once in `clocks`, with a payload that stays for that long."""
    i = b.block.i
    busy = Cat(b.past(i.valid, n) for n in range(1, clocks)).any()
    b.assume("stage_timing", ~i.valid & (i.p.as_value() == b.past(i.p)), busy)


def output(b: Bench, *, registered: bool = True) -> None:
    """The block's output keeps the rules. With no register on the way, its valid is low only if the input's is."""
    i, o = b.block.i, b.block.o
    b.rule("low_after_reset", ~o.valid, b.after_reset & (1 if registered else ~i.valid))
    if isinstance(o.ready, Const):
        b.cover("output", o.valid)
        return
    stalled, valid, same = _steady(b, o)
    b.rule("valid_stays", valid, stalled)
    b.rule("payload_stays", same, stalled)
    b.cover("output_after_stall", stalled & moves(o))


def within(b: Bench, name: str, clocks: int, asked: Value, answered: Value) -> None:
    """`asked` is never high for more than `clocks` clocks on end without `answered`."""
    waiting = asked & ~answered
    waited = b.count(clocks.bit_length() or 1, waiting, ~waiting)
    b.rule(name, ~waiting, waited >= clocks)


def handshake(b: Bench, patience: int = 0, *, registered: bool = True, willing: Value | int = 1) -> None:
    """All the rules. With an item on offer and the output ready, neither side moves for at most `patience` clocks."""
    i, o = b.block.i, b.block.o
    source(b)
    output(b, registered=registered)
    within(b, "no_deadlock", patience, i.valid & o.ready & willing, moves(i) | moves(o))
    b.cover("input_after_stall", b.past(i.valid & ~i.ready) & moves(i))
