"""Keeps the weights of a stripe until the means below it are known."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data
from amaranth.lib.memory import Memory
from amaranth.utils import ceil_log2

from vpbtc.config import Core
from vpbtc.format.samples import block_count, divide_up
from vpbtc_rtl.encoder.layouts import End, Place, Tag
from vpbtc_rtl.encoder.walsh.beats import BEATS, GROUP_ORDER, LANES, beats, during
from vpbtc_rtl.encoder.walsh.means import Edges
from vpbtc_rtl.encoder.walsh.transform import TRANSFORM_ORDER
from vpbtc_rtl.pipeline import lfsr
from vpbtc_rtl.pipeline.banked_memory import banked_memory, has_banks
from vpbtc_rtl.pipeline.timeline import NO_COLLISION, Timed, Timeline
from vpbtc_rtl.pipeline.wire import wire
from vpbtc_rtl.stream.register_queue import RegisterQueue

_SETTLE_CLOCKS = 64
"""By this clock of a block, its results are in the row memory."""
_LEAST_LONG_STRIPE = 8
_QUEUED_STRIPES = 3
"""The whole stripes that can wait. `has_room` falls while there is a place for one more."""
_LAG_BLOCKS = {2: 16, 4: 12, 8: 8, 16: 6}
"""Beyond a stripe, the store holds the blocks that are written while one is started and read. By their clocks."""
_PLANNED_READ_CLOCKS = 32
"""With a rate control, it holds those that are written during the plan and then for this long, until the first read."""
_RAM_BLOCKS = 256
"""A depth that is no power of two is a multiple of this, as block RAMs allow nothing in between."""
_ROOM_CLOCKS = 4
"""From a block that is written until `has_room` shows it."""
SINGLE_PORT = "single_port_weights"
"""The name by which a synthesis script can find that memory."""
_SINGLE_PORT_BITS = 64
"""The width of the four single-port RAMs of an iCE40 UltraPlus, side by side."""
RAM_CLOCKS = 2
"""A block RAM's read, and the register after it."""


def short_stripe(core: Core) -> int:
    """After a stripe of fewer blocks than this, the next waits until the results of the last are in memory."""
    return max(_SETTLE_CLOCKS // core.block_clocks, _LEAST_LONG_STRIPE)


def stripe_blocks(core: Core) -> int:
    """The blocks of the core's widest stripe, over all planes."""
    shapes = core.sample_format.plane_shapes(core.widest_line, core.stripe_lines)
    return sum(block_count(columns) for _, columns in shapes)


class Notice(NamedTuple):
    """The earliest sign that a block will be written."""

    t: Timeline
    clock: int
    """That of its first write."""


class _Write(NamedTuple):
    enable: Value
    address: Value
    weights: Value
    notice: Notice


class MeanWeights(NamedTuple):
    """Weight 0 of a block and of two neighbours. Each is there on its first clock only."""

    own: Timed
    right: Timed
    below: Timed


class Block(NamedTuple):
    """What the store says of a block that starts."""

    position: Value
    """Its place within its stripe on clock 0, and the next place on clock 1, in the order of `lfsr`."""
    edges: Edges
    opens_stripe: Timed
    """`stripe_start`, but there on clock 0 only."""
    stripe_start: Timed
    stripe_end: Timed
    opens_slice: Timed
    opens_frame: Timed
    """It is there on clock 0 only."""
    tag: Timed
    """All zeros, except on the last block of a slice."""
    means: MeanWeights


class StripeStore:
    """Two circular buffers, for weights and for means, and the logic that starts each block. A part of `Walsh`.

    A stripe is read once all of it is there, for only its last block says whether it ends a slice. If it does not, each
    block also waits for the one below it. So the last stripe of a slice or a frame needs no further input.

    Parameters:
        m: the module.
        core: the configuration.
        in_flight: the clocks for which blocks may still come after `has_room` has fallen. Stripes must end at least
            `spacing` clocks apart.
        planning: the clocks for which a whole stripe waits for the rate control.

    Attributes:
        t: the timeline of the blocks that start.
        has_room (1 bit): more blocks may be sent.
        latency: from a block that is written until one that waited for it starts.
    """

    def __init__(self, m: Module, core: Core, in_flight: int, planning: int = 0) -> None:
        self._m, self._core, clocks = m, core, core.block_clocks
        self.spacing = in_flight + _ROOM_CLOCKS
        self._reserve = divide_up(self.spacing, clocks) + 1
        lag = divide_up(planning + _PLANNED_READ_CLOCKS, clocks) + 1 if planning else _LAG_BLOCKS[clocks]
        blocks = stripe_blocks(core) + lag + self._reserve
        self._depth = min(1 << ceil_log2(blocks), divide_up(blocks, _RAM_BLOCKS) * _RAM_BLOCKS)
        self._has_lfsr = self._depth.bit_count() == 1 and blocks < self._depth
        """Places are in the order of `lfsr`, which leaves one out."""
        self._written = Signal(range(self._depth))
        """The place of the next block to be written."""
        self._stripe = data.StructLayout({"end": range(self._depth), "tag": Tag, "is_single": 1})
        m.submodules.stripes = self._stripes = RegisterQueue(self._stripe, _QUEUED_STRIPES)
        self._start, self._draining = Signal(name="start"), Signal(name="draining")
        self.t = Timeline(m, self._start, clocks)
        self.has_room, self._port_is_busy = Signal(), Signal(name="port_is_busy")
        self.latency = 3 + self._stripes.latency + planning

    def _next(self, place: Value) -> Value:
        """The place after this one."""
        if self._has_lfsr:
            return lfsr.following(place)
        following = (place + 1)[: len(place)]
        return following if self._depth == 1 << len(place) else Mux(place == self._depth - 1, 0, following)

    def write(self, t: Timeline, weights: Sequence[Timed], mean: Timed, place: Timed, notice: Notice) -> None:
        """Store the transform's outputs, which are on the timeline `t`."""
        m, clock = self._m, mean.clock
        address = Cat(t.beat(clock).value, self._written)
        self._write = _Write(during(t, clock), address, Cat(x.value for x in weights), notice)

        m.submodules.means = self._means = Memory(
            shape=len(mean.value) + 1, depth=self._depth, init=[], attrs=NO_COLLISION
        )
        port, where = self._means.write_port(), Place(t.delay_to(place, clock, whole=False))
        m.d.comb += [port.en.eq(t.pulse(clock)), port.addr.eq(self._written)]
        m.d.comb += port.data.eq(Cat(mean.value, where.row_start))

        last = clock + t.clocks - 1
        self._block_written = t.pulse(last)
        with m.If(self._block_written):
            m.d.sync += self._written.eq(self._next(self._written))
        where = Place(t.delay_to(place, last + 1, whole=False))
        m.d.comb += self._stripes.i.valid.eq(t.pulse(last + 1) & where.stripe_end)
        m.d.comb += self._stripes.i.p.eq(Cat(self._written, where.tag, where.stripe_start))

    def start_blocks(self, room: Value, is_planned: Value) -> Block:
        """Start each block as soon as it can be coded and `room` is high. A stripe's first also needs `is_planned`."""
        m, t, queue, short = self._m, self.t, self._stripes, short_stripe(self._core)
        stripe = Signal(self._stripe, reset_less=True)
        active = Signal()  # `stripe` has blocks that have not started.
        own, below = Signal(range(self._depth)), Signal(range(self._depth), reset_less=True)
        position = Signal(range(max(stripe_blocks(self._core), short) + 1))
        is_long = Signal()  # `stripe` has at least `short` blocks.
        at_top, at_frame_start, at_stripe_start = Signal(init=1), Signal(init=1), Signal(init=1)
        at_bottom = stripe.tag.end != End.NOTHING

        # Clock 0 of a block moves `own` on. Clock `turn` moves all else on, in time for the next block's start.
        # The two flags are found a clock before that.
        turn = beats(t) - 2
        is_last = t.register("is_last", (own if turn else self._next(own)) == stripe.end)
        is_short = t.register("is_short", ~is_long)
        ends_stripe = t.pulse(turn) & is_last
        with m.If(self._start):
            m.d.sync += [own.eq(self._next(own)), position.eq(lfsr.following(position))]
            with m.If(position == lfsr.state_after(short - (1 if turn else 2), len(position))):
                m.d.sync += is_long.eq(1)
        with m.If(t.pulse(turn)):
            m.d.sync += [below.eq(self._next(below)), at_stripe_start.eq(is_last)]
        with m.If(ends_stripe):
            m.d.sync += [
                position.eq(0),
                is_long.eq(0),
                at_top.eq(at_bottom),
                at_frame_start.eq(at_bottom & (stripe.tag.end != End.SLICE)),
            ]
        with m.If(ends_stripe & is_short):
            m.d.sync += self._draining.eq(1)
        m.d.comb += queue.o.ready.eq(~active | ends_stripe)
        with m.If(queue.o.ready):
            m.d.sync += [stripe.eq(queue.o.p), below.eq(queue.o.p.end), active.eq(queue.o.valid)]

        # A slice of one block has a long first chunk, which the packer cannot take straight after the slice before.
        busy = Cat(t.pulse(clock) for clock in range(t.clocks - 1)).any() | (t.pulse(t.clocks - 1) & stripe.is_single)
        is_known = (at_bottom | (below != self._written)) & (is_planned | ~at_stripe_start)
        m.d.sync += self._start.eq(active & is_known & room & ~busy & ~self._draining & ~self._port_is_busy)

        def held(name: str, value: Value) -> Timed:
            return Timed(t.register(name, value, turn), turn + 1)

        self._drains = held("drains", is_last & is_short)
        means, row_start = self._read_means(own, below, turn)
        left = stripe_start = held("at_left", at_stripe_start)
        right = stripe_end = held("stripe_end", is_last)
        if not self._core.sample_format.is_grey:
            left = Timed(t.register("row_start", row_start, RAM_CLOCKS), RAM_CLOCKS + 1)
            right = t.step("row_end", lambda end, _: end | row_start, stripe_end, left)

        return Block(
            position=position,
            edges=Edges(left, right, held("top", at_top), held("bottom", at_bottom)),
            opens_stripe=Timed(at_stripe_start, 0),
            stripe_start=stripe_start,
            stripe_end=stripe_end,
            opens_slice=held("opens_slice", at_top & at_stripe_start),
            opens_frame=Timed(at_frame_start & at_stripe_start, 0),
            tag=held("tag", Mux(at_bottom & is_last, stripe.tag, Const(0))),
            means=means,
        )

    def _read_means(self, own: Value, below: Value, turn: int) -> tuple[MeanWeights, Value]:
        """The means, and a bit beside `own` and `right` that says whether that block starts a row.

        `own` is read on clock 0, and again on clock 1 when it has moved on. `below` is read on clock `turn`: through
        the same port if that is free by then.
        """
        t = self.t

        def read(name: str, address: Value) -> Value:
            port = self._means.read_port()
            t.m.d.comb += port.addr.eq(address)
            return t.register(name, port.data)

        entry = read("mean_entry", Mux(t.pulse(turn), below, own) if turn else own)
        below_entry = entry if turn else read("below_entry", below)
        reads = ((entry, 0), (entry, 1), (below_entry, turn))
        return MeanWeights(*(Timed(word[:-1], RAM_CLOCKS + clock) for word, clock in reads)), entry[-1]

    def read_weights(self, clock: int) -> list[Timed]:
        """The block's weights from `clock` on: serial, in `GROUP_ORDER`. Their places are then free again."""
        m, t = self._m, self.t
        first = clock - RAM_CLOCKS - has_banks(beats(t) * self._depth)
        assert clock + beats(t) <= _PLANNED_READ_CLOCKS
        reading = Signal(range(self._depth))
        block_read = t.pulse(first + beats(t) - 1)
        with m.If(block_read):
            m.d.sync += reading.eq(self._next(reading))
        beat, groups = Const(0, ceil_log2(beats(t))), BEATS // beats(t)
        for number, group in enumerate(GROUP_ORDER[::groups]):
            beat |= Mux(t.pulse(first + number), TRANSFORM_ORDER[LANES * groups].index(group) // groups, 0)
        stored = self._weight_memory(Cat(beat, reading), first)

        # The places that are free beyond the reserve, less 1. So its sign says whether there are any.
        places = self._depth - (1 if self._has_lfsr else 0)
        most = places - self._reserve - 1
        spare = Signal(range(-self._reserve - 1, most + 1), init=most)
        with m.If(block_read != self._block_written):
            m.d.sync += spare.eq(spare + Mux(self._block_written, -1, 1))
        m.d.sync += self.has_room.eq(~spare[-1] & self._stripes.has_two_places)
        words = Timed(stored, clock, serial=True)
        return [x.map(lambda x: x.as_signed()) for x in words.split(len(stored) // (LANES * groups))]

    def _weight_memory(self, address: Value, first: int) -> Value:
        """Build the memory of weights, which a block reads from its clock `first` on, and return what it reads.

        With one lane, there is time to read and to write through a single port. Such RAM is smaller in an ASIC, and is
        most of what an iCE40 UltraPlus has. A block then does not start if its reads would meet a block's writes.
        """
        m, write = self._m, self._write
        words = beats(self.t) * self._depth

        # The flag and the start take a clock each.
        head_on = write.notice.clock - first - 2
        clashes = range(head_on - (BEATS - 1), head_on + BEATS)
        if self._core.lanes > 1 or clashes[0] < 0 or len(write.weights) > _SINGLE_PORT_BITS:
            ports = {"write": write.enable, "write_address": write.address, "data": write.weights}
            return banked_memory(self.t, "weights", words, read_address=address, **ports)
        m.submodules[SINGLE_PORT] = memory = Memory(shape=len(write.weights), depth=words, init=[], attrs=NO_COLLISION)
        write_port, read_port = memory.write_port(), memory.read_port()
        m.d.comb += [write_port.en.eq(write.enable), write_port.data.eq(write.weights)]
        shared = wire(m, "weights_address", Mux(write.enable, write.address, address))
        m.d.comb += [write_port.addr.eq(shared), read_port.addr.eq(shared), read_port.en.eq(~write.enable)]
        m.d.sync += self._port_is_busy.eq(Cat(write.notice.t.pulse(clock) for clock in clashes).any())
        self.latency += len(clashes)
        stored = self.t.register("stored", read_port.data)
        return self.t.register("stored_later", stored) if has_banks(words) else stored  # As late as banks would be.

    def settle(self, clock: int) -> None:
        """Say on which of its clocks a block writes what the stripe below it reads from clock 0 on."""
        t = self.t
        assert clock < t.clocks * (short_stripe(self._core) - 1), "a stripe that is not short must outlast the pipeline"
        with self._m.If(t.pulse(clock) & t.delay_to(self._drains, clock, whole=False)):
            self._m.d.sync += self._draining.eq(0)
