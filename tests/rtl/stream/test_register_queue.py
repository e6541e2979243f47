import numpy as np
import pytest
from amaranth.hdl import Module
from amaranth.lib import stream, wiring

from vpbtc_rtl.stream.register_queue import RegisterQueue
from vpbtc_sim.blocks.fields import assert_same
from vpbtc_sim.blocks.stream import run_stream, stream_outputs, transfers


class LateWriter(wiring.Component):
    """A queue behind a writer that sees `has_two_places` a clock late, and so takes the last place too."""

    i: wiring.In(stream.Signature(16))
    o: wiring.Out(stream.Signature(16))

    def __init__(self, depth):
        self.queue = RegisterQueue(16, depth)
        super().__init__()

    def elaborate(self, platform):
        m = Module()
        m.submodules.queue = queue = self.queue
        m.d.sync += self.i.ready.eq(queue.has_two_places)
        m.d.comb += [queue.i.valid.eq(self.i.valid & self.i.ready), queue.i.p.eq(self.i.p)]
        wiring.connect(m, queue.o, wiring.flipped(self.o))
        return m


@pytest.mark.parametrize("depth", [2, 3])
def test_nothing_is_lost_when_it_is_full(depth, rng):
    block, items = LateWriter(depth), {"data": rng.integers(0, 256, (500, 2))}
    trace = run_stream(block, items, rng, waits_for_valid=True)
    assert_same(stream_outputs(block, trace), items)
    came, left = transfers(trace, "i"), transfers(trace, "o")
    assert (left - came).min() == block.queue.latency
    assert np.any(came[depth - 1 :] < left[: 1 - depth]), "the queue never filled"
