"""Counts through the blocks of a frame."""

from __future__ import annotations

from typing import NamedTuple

from amaranth.hdl import Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from vpbtc.config import Core
from vpbtc.format.samples import block_count, divide_up
from vpbtc_rtl.decoder.interfaces import FRAME_CONTROL, block_offer, stripe_handover
from vpbtc_rtl.decoder.layouts import PLANE_BITS, column_bits, line_bits, max_height, slot_bits
from vpbtc_rtl.pipeline.counter import Counter

_SPARE_SLOT_BITS = 3
"""No block is allowed into the last `2 ** 3` free slots of the raster buffer, since the level is known late."""


class _StripeProgress(NamedTuple):
    """What the count within a stripe tells the count of stripes."""

    at_end: Value
    """The block on offer is the stripe's last."""
    next_slot: Value
    """The slot after that block's."""


class BlockCounter(wiring.Component):
    """Tells the parser which block comes next, and lets it go on only when that block has a place to go.

    A stripe is a row of blocks of each plane in turn: four lines of pixels, or eight of a mosaic. Its last block hands
    it to the raster buffer, and is held back until the supervisor has confirmed the slice. Until then the counter
    can be sent back to the start of the stripe, and the blocks so far are simply written over.

    Parameters:
        core: the configuration.

    Ports:
        control (`FRAME_CONTROL`): starts frames, and confirms slices.
        block (`block_offer`): the next block, for the parser.
        stripe (`stripe_handover`): finished stripes, for the raster buffer, and the room that it has.
        stripe_number: that of the current stripe in its frame.

    Latency: the next block is on offer 1 clock after `block.take`, which may come at most every other clock.
    """

    def __init__(self, core: Core) -> None:
        self._core = core
        super().__init__(
            {
                "control": In(FRAME_CONTROL),
                "block": Out(block_offer(core)),
                "stripe": Out(stripe_handover(core)),
                "stripe_number": Out(range(divide_up(max_height(core), core.stripe_lines))),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        control = self.control
        first_slot = Signal(slot_bits(self._core))
        progress = self._count_blocks(m, first_slot)
        self._count_stripes(m, first_slot, progress)

        slots_used = Signal(len(first_slot))
        has_room = Signal()
        m.d.sync += slots_used.eq(self.block.position.target.slot - self.stripe.oldest_slot)
        m.d.sync += has_room.eq(~slots_used[_SPARE_SLOT_BITS:].all())
        may_end_stripe = self.stripe.vacant & control.confirmed
        running = control.enable & control.in_frame
        if self._core.sample_format.is_rgb:
            running &= self._has_upper_room(m)
        m.d.comb += self.block.allowed.eq(running & has_room & (~progress.at_end | may_end_stripe))

        # A `take` that was under way when the counter was sent back is of another block than the one on offer.
        # Looking at the offer of a clock before keeps it from claiming a stripe.
        ending_stripe = Signal()
        m.d.sync += ending_stripe.eq(progress.at_end & control.confirmed)
        m.d.comb += self.stripe.claim.eq(self.block.take & ending_stripe)
        return m

    def _has_upper_room(self, m: Module) -> Value:
        """Whether the block on offer is not of Cg, or has room in the half-sized ring of that plane's upper lines."""
        target = self.block.position.target
        upper_slots_used, fits = Signal(len(target.slot)), Signal()
        m.d.sync += upper_slots_used.eq(target.slot - self.stripe.oldest_upper_slot)
        m.d.sync += fits.eq(~upper_slots_used[-1] & ~upper_slots_used[_SPARE_SLOT_BITS:-1].all())
        return fits | ~target.plane[1]

    def _count_blocks(self, m: Module, first_slot: Value) -> _StripeProgress:
        """Count the blocks of a row, and the rows of a stripe."""
        coded, size = self._core.sample_format, self.control.size
        is_grey = coded.is_grey
        last_luma_block = size.last_column[column_bits(self._core, 0) :]
        last_chroma_block = size.last_column[column_bits(self._core, -1) :]  # 4:2:2 has half as many.

        block = Counter("block", block_count(self._core.widest_line) - 1)
        plane = Signal(0 if is_grey else PLANE_BITS)
        slot = Signal(len(first_slot))
        row_start = Signal()
        in_chroma = plane.any()
        # Of three planes, only the last has the upper bit.
        stripe_end = block.last if is_grey else block.last & (plane.all() if coded.is_mosaic else plane[1])
        next_slot = slot + (1 if coded.has_equal_planes else Mux(in_chroma, 2, 1))

        with m.If(self.block.take):
            m.d.sync += [row_start.eq(block.last), slot.eq(next_slot)]
            with m.If(~block.last):
                m.d.sync += block.step(Mux(in_chroma, last_chroma_block, last_luma_block))
            with m.Elif(~stripe_end):
                m.d.sync += [*block.restart(last_chroma_block), plane.eq(plane + 1), slot.eq(first_slot)]
            with m.Else():
                m.d.sync += [*block.restart(last_luma_block), plane.eq(0)]
        with m.If(~self.control.enable | ~self.control.in_frame):
            m.d.sync += [*block.restart(last_luma_block), plane.eq(0), slot.eq(first_slot), row_start.eq(1)]

        position = self.block.position
        m.d.comb += [
            position.target.slot.eq(slot),
            position.target.plane.eq(plane),
            position.target.stripe_end.eq(stripe_end),
            position.target.grey.eq(self.control.grey),
            position.row_start.eq(row_start),
            position.row_end.eq(block.last),
        ]
        return _StripeProgress(stripe_end, next_slot)

    def _count_stripes(self, m: Module, first_slot: Signal, progress: _StripeProgress) -> None:
        """Count the stripes of a slice and of the frame, and the slices."""
        control, size = self.control, self.control.size
        stripe_lines, within_stripe = self._core.stripe_lines, line_bits(self._core)
        stripes = divide_up(max_height(self._core), stripe_lines)
        bottom_stripe = size.last_line[within_stripe:]

        frame_stripe = Counter("frame_stripe", stripes - 1)
        slice_stripe = Counter("slice_stripe", stripes - 1)
        slice_number = Signal(range(stripes + 1))
        frame_start = Signal()
        ends_slice = slice_stripe.last | frame_stripe.last

        with m.If(self.stripe.claim):
            m.d.sync += [first_slot.eq(progress.next_slot), frame_start.eq(0), control.in_frame.eq(~frame_stripe.last)]
            m.d.sync += frame_stripe.step(bottom_stripe)
            with m.If(ends_slice):
                m.d.sync += slice_stripe.restart(size.last_stripe)
                m.d.sync += [slice_number.eq(slice_number + 1), control.confirmed.eq(0)]
            with m.Else():
                m.d.sync += slice_stripe.step(size.last_stripe)
        with m.If(control.confirm):
            m.d.sync += control.confirmed.eq(1)
        with m.If(control.start):
            m.d.sync += [*frame_stripe.restart(bottom_stripe), *slice_stripe.restart(size.last_stripe)]
            m.d.sync += [slice_number.eq(0), frame_start.eq(1), control.in_frame.eq(1)]

        descriptor = self.stripe.descriptor
        m.d.comb += [
            control.slice_number.eq(slice_number),
            self.stripe_number.eq(frame_stripe.value),
            self.block.position.slice_end.eq(progress.at_end & ends_slice),
            descriptor.first_slot.eq(first_slot),
            descriptor.last_column.eq(size.last_column),
            descriptor.last_line.eq(Mux(frame_stripe.last, size.last_line[:within_stripe], stripe_lines - 1)),
            descriptor.frame_start.eq(frame_start),
        ]
