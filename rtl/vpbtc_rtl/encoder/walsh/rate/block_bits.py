"""The bits of a block that is coded in full. Specified by the fields of `vpbtc.golden.walsh.rows.encode_row`."""

from __future__ import annotations

from functools import partial

from amaranth.hdl import Cat, Const, Mux, Value

from vpbtc.tables import walsh
from vpbtc_rtl.encoder.walsh.beats import LANES, by_lane, in_group_0, lanes_of, serial_ports
from vpbtc_rtl.encoder.walsh.groups import plane_class
from vpbtc_rtl.encoder.walsh.means import Edges
from vpbtc_rtl.pipeline.arithmetic import add, lookup
from vpbtc_rtl.pipeline.stage import Stage
from vpbtc_rtl.pipeline.timeline import Timed, Timeline


class GroupBits(Stage):
    """Adds up the lengths of a block's four groups.

    Parameters:
        planes: the most bit planes of a group.
        lanes: 4 or 8.

    Ports:
        i.class0, and i.class1 at 8 lanes (serial): from `Classes`.
        o.bits: their sum.

    Latency: 5 clocks at 4 lanes, and 4 at 8. It takes a block every `16 / lanes` clocks.
    """

    serial = serial_ports("class")

    def __init__(self, planes: int, lanes: int = LANES) -> None:
        self._classes = plane_class(planes, 1) + 1
        super().__init__(lanes, by_lane("class", [range(self._classes)] * (lanes // LANES)))

    def build(self, t: Timeline, **ports: Timed) -> dict[str, Timed]:
        def length(group_class: Value, is_group_0: Value) -> Value:
            first, other = (lookup(walsh.class_bits(group)[: self._classes].tolist(), group_class) for group in (0, 1))
            return Mux(is_group_0, first, other)

        classes = lanes_of("class", ports)
        is_group_0 = [Timed(Const(0), 0)] * (len(classes) - 1) + [in_group_0(t, 0)]
        lengths = [t.step(f"length{n}", length, *pair) for n, pair in enumerate(zip(classes, is_group_0, strict=True))]
        return {"bits": t.block_sum("bits", lengths)}


def means_bits(size: Value, is_first: Value, is_last: Value) -> Value:
    """Those of the means that a block carries, if each has this size."""
    return Mux(is_first & ~is_last, Cat(Const(0, 1), size), Mux(is_first | ~is_last, size, 0))


def block_bits(t: Timeline, codes: Timed, groups: Timed, size: Timed, has_step: Timed, edges: Edges) -> Timed:
    """`codes` and `groups` are their lengths. Latency: 1 clock from `codes`, if that is the latest by 2."""
    means = t.step("means_bits", means_bits, size, edges.top, edges.bottom)
    others = t.step("other_bits", lambda means, step: add(means, Mux(step, walsh.STEP_BITS, 0)), means, has_step)
    late = t.step("late_bits", lambda a, b: a + b, groups, others)
    return t.step("block_bits", partial(_sum, len(late.value)), late, codes)


def _sum(width: int, a: Value, b: Value) -> Value:
    return (a + b)[:width]
