"""A band's cost at each step index. Specified by `vpbtc.golden.walsh.rate_control.cost_curve`."""

from __future__ import annotations

from amaranth.hdl import Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from vpbtc.format.steps import coarsest_index
from vpbtc.tables import walsh_rate as rate
from vpbtc_rtl.pipeline.sequential import times
from vpbtc_rtl.pipeline.timeline import NO_COLLISION, Timed, Timeline

_COST_CLOCK = 3
"""From a bin's address until the cost at that bin: the memory, a register, and the first running sum."""


class CostCurve(wiring.Component):
    """Counts a band's bins in one histogram, while it scans the other into a curve and clears it.

    The scan goes from the coarsest step down. Each step costs what the one before did, 1 for each group that was not
    empty there, and `GROUP_BITS` for each that joins them.

    Parameters:
        depth: that of the stream.
        extra_bins: as in the specification.
        blocks: the most in a band.

    Ports:
        i.valid (1 bit): high for one clock with each block, at most once in two clocks.
        i.bin: from `PeakBins`.
        i.ends_band (1 bit): the next block is counted in the other histogram, whose scan must be over.
        start (1 bit): a pulse starts the scan of the band that ended last.
        least_cost: that of a band with no weights. It must stay during the scan.
        is_clear (1 bit): low after a reset, until both histograms are empty. No block may come meanwhile.
        o.cost: the curve, from the coarsest index down to 0, with `extra_bins` idle clocks before the last.
        o.first, o.last (1 bit each): those two ends.

    Latency: `latency` clocks from `start` to the last cost.
    """

    def __init__(self, depth: int, extra_bins: int, blocks: int) -> None:
        self._extra_bins, self._blocks = extra_bins, blocks
        self._bins = bins = extra_bins + coarsest_index(depth) + 1
        self.latency = bins + _COST_CLOCK
        least_cost = (rate.BLOCK_BITS * blocks) >> rate.COST_SHIFT
        cost = range(least_cost + blocks * (rate.GROUP_BITS + bins - 2) + 1)
        super().__init__(
            {
                "i": In(stream.Signature(data.StructLayout({"bin": range(bins), "ends_band": 1}), always_ready=True)),
                "start": In(1),
                "least_cost": In(range(least_cost + 1)),
                "is_clear": Out(1),
                "o": Out(stream.Signature(data.StructLayout({"cost": cost, "first": 1, "last": 1}), always_ready=True)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        scanned = Signal(range(self._bins), init=self._bins - 1)
        is_scanning = Signal(init=1)
        m.d.sync += scanned.eq(Mux(is_scanning & scanned.any(), scanned - 1, scanned.init))
        m.d.sync += is_scanning.eq(self.start | (is_scanning & scanned.any()))
        with m.If(~is_scanning):
            m.d.sync += self.is_clear.eq(1)

        t = Timeline(m, is_scanning & self.is_clear, 1)
        joining = self._histograms(t, scanned, is_scanning)
        groups, cost = Signal(range(self._blocks + 1), reset_less=True), Signal.like(self.o.p.cost, reset_less=True)
        growth = t.register("growth", groups + times(joining, rate.GROUP_BITS))
        m.d.sync += [
            groups.eq(Mux(t.pulse(_COST_CLOCK - 1), groups + joining, 0)),
            cost.eq(Mux(t.pulse(_COST_CLOCK), cost + growth, self.least_cost)),
        ]
        is_an_index = Timed((scanned == 0) | (scanned > self._extra_bins), 0)
        m.d.comb += [
            self.o.valid.eq(t.pulse(_COST_CLOCK) & (t.delay_to(is_an_index, _COST_CLOCK) if self._extra_bins else 1)),
            self.o.p.cost.eq(cost),
            self.o.p.first.eq(~t.pulse(_COST_CLOCK + 1)),
            self.o.p.last.eq(~t.pulse(_COST_CLOCK - 1)),
        ]
        return m

    def _histograms(self, t: Timeline, scanned: Value, is_scanning: Value) -> Value:
        """The count of the bin that was scanned two clocks before.

        Each histogram reads a bin, and writes it a clock later: 1 more if it counts, or 0 if it is scanned.
        """
        m, counting = t.m, Signal(name="counting")
        with m.If(self.i.valid & self.i.p.ends_band):
            m.d.sync += counting.eq(~counting)
        counts = []
        for number in range(2):
            ram = Memory(shape=range(self._blocks + 1), depth=self._bins, init=[], attrs=NO_COLLISION)
            m.submodules[f"histogram{number}"] = ram
            write, read = ram.write_port(), ram.read_port()
            is_counted = (counting == number) & self.is_clear
            writes = Signal(name=f"writes{number}")
            m.d.sync += writes.eq(Mux(is_counted, self.i.valid, is_scanning))
            m.d.comb += [
                read.addr.eq(Mux(is_counted, self.i.p.bin, scanned)),
                write.addr.eq(t.register(f"address{number}", read.addr)),
                write.en.eq(writes),
                write.data.eq(Mux(t.register(f"adds{number}", is_counted), read.data + 1, 0)),
            ]
            counts.append(read.data)
        return t.register("joining", Mux(counting, *counts))
