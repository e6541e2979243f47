"""A short queue for items that come seldom."""

from __future__ import annotations

from amaranth.hdl import Cat, Module, ShapeLike, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from vpbtc_rtl.pipeline.arithmetic import tabulate


class RegisterQueue(wiring.Component):
    """A row of registers, along which each item moves as far as it can.

    It needs no addresses and no multiplexer. For items of 13 bits it takes 5 ECP5 LUTs, and Amaranth's `SyncFIFO` 38.

    Parameters:
        shape: that of an item.
        depth: the items that it holds.

    Ports:
        i (`shape`): items in. It has no ready, so there must be a place.
        o (`shape`): items out, straight from registers.
        has_two_places (1 bit): at least two more items fit.

    Latency: `depth` clocks. It passes an item a clock.
    """

    def __init__(self, shape: ShapeLike, depth: int) -> None:
        self._shape, self._depth = shape, depth
        self.latency = depth
        items_in, items_out = stream.Signature(shape, always_ready=True), stream.Signature(shape)
        super().__init__({"i": In(items_in), "o": Out(items_out), "has_two_places": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        is_full = [Signal(name=f"is_full{place}") for place in range(self._depth)]
        valid, item = self.i.valid, self.i.p
        for place in range(self._depth):
            held = Signal(self._shape, name=f"item{place}", reset_less=True)
            with m.If(self.o.ready | ~Cat(is_full[place:]).all()):
                m.d.sync += [is_full[place].eq(valid), held.eq(item)]
            valid, item = is_full[place], held
        m.d.comb += [self.o.valid.eq(valid), self.o.p.eq(item)]
        m.d.comb += self.has_two_places.eq(tabulate(lambda full: full.bit_count() <= self._depth - 2, Cat(is_full)))
        return m
