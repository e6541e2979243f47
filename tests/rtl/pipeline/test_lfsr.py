import pytest
from amaranth.hdl import Module, Signal
from amaranth.sim import Simulator

from vpbtc_rtl.pipeline import lfsr


@pytest.mark.parametrize("width", lfsr.WIDTHS)
def test_it_passes_every_state_but_one(width):
    """The period divides 2**width - 1, and is none of that number's other divisors."""
    period = (1 << width) - 1
    shorter = [period // factor for factor in range(2, period + 1) if period % factor == 0]
    assert lfsr.state_after(period, width) == 0
    assert all(lfsr.state_after(steps, width) != 0 for steps in shorter)


@pytest.mark.parametrize("width", lfsr.WIDTHS)
def test_the_logic_takes_the_same_steps(width):
    m, state = Module(), Signal(width)
    m.d.sync += state.eq(lfsr.following(state))

    async def bench(context):
        for steps in range(4 * width):
            assert context.get(state) == lfsr.state_after(steps, width)
            await context.tick()

    simulator = Simulator(m)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
