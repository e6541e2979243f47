"""The figures that a frame's size and budget give the rate control: constants, or computed once for new settings."""

from __future__ import annotations

from typing import NamedTuple

from amaranth.hdl import Const, Module, Mux, Value, signed
from amaranth.utils import exact_log2

from vpbtc.config import Core
from vpbtc.format.budget import FRAME_BITS, Budget, line_overhead
from vpbtc.format.modes import BUDGET_BITS, MAX_BPP
from vpbtc.format.samples import BLOCK_SIDE, MAX_SIDE, block_count
from vpbtc.tables.rate_control import MARGIN_LINES, MARGIN_SHIFT, RATION_HALF_LINES
from vpbtc_rtl.encoder.rate_control.logarithms import LEVEL_BITS, constant_level, constant_log
from vpbtc_rtl.encoder.settings import Settings
from vpbtc_rtl.pipeline.arithmetic import tabulate
from vpbtc_rtl.pipeline.sequential import multiply, times
from vpbtc_rtl.pipeline.timeline import Timed, Timeline

SETTLE = 32
"""Clocks from new settings to their plan."""
_BLOCK_SHIFT = exact_log2(BLOCK_SIDE)
_COARSE_BUDGET_SHIFT = 4
"""The first level follows from the budget in sixteenths of a bit."""


class Plan(NamedTuple):
    """In bits, where not stated."""

    line: Value
    """What each line earns."""
    frame: Value
    """What a frame may spend. It is signed."""
    ration: Value
    """What a stripe may spend at the lowest rate level."""
    reserve: Value
    """What is not at hand after a frame's first stripe: the margin, and a bit for each block of the other stripes."""
    width: Value
    """In pixels."""
    last_stripe: Value
    """The number of a frame's last stripe."""
    first_level: Value
    """The rate level of the first stripes, where there is no frame before."""


def flat_stripe(core: Core, width: Value) -> Value:
    """`Budget.flat_stripe`. A core's pixel has one sample or two, so this is wiring."""
    return width[_BLOCK_SHIFT - exact_log2(core.lanes // core.pixels_per_clock) :]


def flat_luma(width: Value) -> Value:
    """`Budget.flat_luma`."""
    return width[_BLOCK_SHIFT:]


def built_in_plan(core: Core) -> Plan:
    budget = Budget.of(core.coding, core.width, core.height, core.chroma)
    last_stripe = block_count(core.height) - 1
    # A block's bits are taken from `frame` before its sign is looked at, so it has room for one block too many.
    frame_shape = signed(max(budget.frame.bit_length(), core.coding.capabilities.block_bits.bit_length()) + 1)
    return Plan(
        line=Const(budget.line),
        frame=Const(budget.frame, frame_shape),
        ration=Const(budget.ration),
        reserve=Const(budget.margin + last_stripe * budget.flat_stripe),
        width=Const(core.width, max(core.width, BLOCK_SIDE).bit_length()),
        last_stripe=Const(last_stripe),
        first_level=Const(_first_level(core, core.coding.budget >> _COARSE_BUDGET_SHIFT), LEVEL_BITS),
    )


def run_time_plan(m: Module, core: Core, settings: Settings) -> Plan:
    """The plan of the newest settings. It is ready `SETTLE` clocks after they are loaded."""
    t = Timeline(m, settings.loaded, SETTLE)
    max_width = max(core.widest_line, BLOCK_SIDE)
    most_line = int(MAX_BPP * max_width)
    most_frame = max(most_line * MAX_SIDE, FRAME_BITS)
    width = settings.width[: max_width.bit_length()]
    last_stripe = t.register("last_stripe", (settings.height - 1)[_BLOCK_SHIFT : exact_log2(MAX_SIDE)])

    budget = Timed(settings.budget[: int(MAX_BPP * (1 << BUDGET_BITS)).bit_length()], 0)
    gross = multiply(t, "gross", Timed(width, 0), budget, most_line << BUDGET_BITS)
    net = t.register("net", gross.value[BUDGET_BITS:] - line_overhead(core.coding.slice_lines, core.chroma))
    line = t.register("line", Mux(net[-1], 0, net[: most_line.bit_length()]))
    product = multiply(t, "all_lines", Timed(line, gross.clock + 2), Timed(settings.height, 0), most_frame)
    all_lines = product.value

    flat = flat_stripe(core, width)
    most_flat = (1 << (len(flat) + len(last_stripe))) - 1
    flat_rest = multiply(t, "flat_rest", Timed(flat, 0), Timed(last_stripe, 1), most_flat).value
    few_lines = t.register("few_lines", settings.height < (MARGIN_LINES << MARGIN_SHIFT))
    full_margin = t.register("full_margin", times(line, MARGIN_LINES))
    margin = t.register("margin", Mux(few_lines, all_lines[MARGIN_SHIFT:][: len(full_margin)], full_margin))
    assert product.clock + 2 <= SETTLE

    coarse_budget = budget.value[_COARSE_BUDGET_SHIFT:]
    return Plan(
        line=line,
        frame=t.register("frame", all_lines - FRAME_BITS),
        ration=t.register("ration", times(line, RATION_HALF_LINES)[1:]),
        reserve=t.register("reserve", margin + flat_rest),
        width=width,
        last_stripe=last_stripe,
        first_level=t.register("first_level", tabulate(lambda n: _first_level(core, n), coarse_budget, LEVEL_BITS)),
    )


def _first_level(core: Core, coarse_budget: int) -> int:
    """The level at which a typical picture, of one bit a pixel, fits. A flat block's bit is a sixteenth a sample."""
    beyond_flat = coarse_budget - core.lanes // core.pixels_per_clock
    return constant_level(constant_log(2 * beyond_flat) - constant_log(2 << _COARSE_BUDGET_SHIFT))
