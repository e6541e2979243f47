"""The rank and the class of each group. Specified by `vpbtc.golden.walsh.groups`."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, partial, reduce
from operator import or_

from amaranth.hdl import Cat, Const, Mux, Value

from vpbtc.tables import walsh
from vpbtc_rtl.encoder.walsh.beats import LANES, bit_length, by_lane, in_fours, in_group_0, lanes_of, serial_ports
from vpbtc_rtl.pipeline.arithmetic import less, tabulate
from vpbtc_rtl.pipeline.rom import block_rom
from vpbtc_rtl.pipeline.stage import Stage
from vpbtc_rtl.pipeline.timeline import Timed, Timeline

RANK_BITS = walsh.RANK_BITS[-1][-1]
_MAGNITUDE_BITS = (len(walsh.RANK_COST) - 1).bit_length()
_SMALL_BITS = _MAGNITUDE_BITS + 1
"""The bits of a folded value that may have a rank."""
_UNRANKED = 1 << RANK_BITS


def plane_class(planes: int, group: int) -> int:
    """The first class that has this many bit planes."""
    return len(walsh.RANK_BITS[group]) + 1 + max(planes - walsh.FEWEST_PLANES, 0)


@cache
def _first_ranks() -> list[int]:
    """The first rank of each pattern of magnitudes, with lane 0 lowest. The upper half is for group 0."""
    patterns = 1 << (LANES * _MAGNITUDE_BITS)
    table = [_UNRANKED] * (2 * patterns)
    for group, start in ((1, 0), (0, patterns)):
        for rank, vector in reversed(list(enumerate(walsh.ranked_vectors(group).tolist()))):
            lanes = enumerate(vector, LANES - len(vector))
            table[start + sum(abs(value) << (_MAGNITUDE_BITS * lane) for lane, value in lanes)] = rank
    return table


class Ranks(Stage):
    """Finds the rank of each group, and the first class that can send it.

    A rank is the first one of the group's magnitudes, from a ROM, plus the signs of its nonzero weights side by side.

    Parameters:
        widths: the bits of the folded value in each of 4 or 8 lanes.

    Ports:
        i.folded0, i.folded1... (serial): the quantised weights, folded, in `GROUP_ORDER`. The place of the mean is 0.
        o.rank0, and o.rank1 at 8 lanes (9 bits, serial): it has no meaning in a group that has none.
        o.least0, and o.least1 at 8 lanes (serial): the class.

    Latency: 4 clocks. It takes a block every `16 / lanes` clocks.
    """

    serial = serial_ports("folded", "rank", "least")

    def __init__(self, widths: Sequence[int]) -> None:
        self.greatest_class = plane_class(max(widths), 1)
        self.class_bits = self.greatest_class.bit_length()
        super().__init__(len(widths), by_lane("folded", widths))

    def build(self, t: Timeline, **ports: Timed) -> dict[str, Timed]:
        groups = in_fours(lanes_of("folded", ports))
        ranks, classes = [], []
        for number, folded in enumerate(groups):
            is_group_0 = partial(in_group_0, t) if folded is groups[-1] else partial(Timed, Const(0))
            rank = _rank(t, number, folded, is_group_0(0).value)
            merged = t.step(f"merged{number}", lambda *folded: reduce(or_, folded), *folded)
            planes = t.step(f"planes{number}", bit_length, merged)
            has_four = t.step(f"has_four{number}", _has_four, *folded)
            least = partial(_least, self.class_bits)
            classes.append(t.step(f"least{number}", least, rank, planes, has_four, is_group_0(rank.clock)))
            ranks.append(rank.map(lambda rank: rank[:RANK_BITS]))
        return by_lane("rank", ranks) | by_lane("least", classes)


def _rank(t: Timeline, number: int, folded: Sequence[Timed], is_group_0: Value) -> Timed:
    """Above the rank is a bit that says that there is none. Latency: 3 clocks."""
    magnitudes = (tabulate(lambda folded: (folded + 1) // 2, x.value[:_SMALL_BITS], _MAGNITUDE_BITS) for x in folded)
    t.m.submodules[f"first_ranks{number}"] = rom = block_rom(_first_ranks(), RANK_BITS + 1)
    port = rom.read_port()
    t.m.d.comb += port.addr.eq(Cat(*magnitudes, is_group_0))
    first_rank = Timed(t.register(f"first_rank{number}", port.data[: RANK_BITS + 1]), 2, serial=True)
    return t.step(f"rank{number}", _add_signs, first_rank, t.step(f"signs{number}", _signs, *folded))


def _has_four(*folded: Value) -> Value:
    """-4 is the one value of three bits that has no rank."""
    return Cat(x[:_SMALL_BITS].all() for x in folded).any()


def _signs(*folded: Value) -> Value:
    """The signs of the nonzero weights, with the last lowest."""
    signs = Const(0, LANES)
    for value in folded:
        signs = Mux(value[:_SMALL_BITS].any(), Cat(value[0], signs[:-1]), signs)
    return signs


def _add_signs(first_rank: Value, signs: Value) -> Value:
    return (first_rank + signs)[: len(first_rank)]


def _least(width: int, rank: Value, planes: Value, has_four: Value, is_group_0: Value) -> Value:
    by_group = []
    for group in (0, 1):
        by_planes = tabulate(partial(plane_class, group=group), planes, width)
        by_rank = by_planes
        for number, bits in reversed(list(enumerate(walsh.RANK_BITS[group], 1))):
            by_rank = Mux(rank[bits:].any(), by_rank, number)
        by_group.append(Mux(has_four | tabulate(lambda planes: planes > _SMALL_BITS, planes), by_planes, by_rank))
    return Mux(planes.any(), Mux(is_group_0, *by_group), 0)


class Classes(Stage):
    """Finds a block's top class, and raises each class that lies too far below it.

    Parameters:
        width: the bits of a class.
        lanes: 4 or 8.

    Ports:
        i.least0, and i.least1 at 8 lanes (serial): the first class that can send each group.
        o.class0, and o.class1 at 8 lanes (serial): the classes that are sent.
        o.top: the greatest of them.

    Latency: 5 clocks at 4 lanes, and 4 at 8. It takes a block every `16 / lanes` clocks.
    """

    serial = serial_ports("least", "class")

    def __init__(self, width: int, lanes: int = LANES) -> None:
        super().__init__(lanes, by_lane("least", [width] * (lanes // LANES)))

    def build(self, t: Timeline, **ports: Timed) -> dict[str, Timed]:
        least = lanes_of("least", ports)
        width = len(least[0].value)
        top = t.accumulate("top", _greater, t.tree("greater", _greater, least), width)

        def raised(least: Value, top: Value) -> Value:
            lowest = tabulate(lambda top: max(top - walsh.MAX_DROP, 0), top, width)
            return Mux(least.any(), _greater(least, lowest), 0)

        return by_lane("class", [t.step(f"raised{n}", raised, x, top) for n, x in enumerate(least)]) | {"top": top}


def _greater(a: Value, b: Value) -> Value:
    return Mux(less(a, b), b, a)
