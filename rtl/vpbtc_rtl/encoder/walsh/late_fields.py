"""All fields in the order of the stream, as chunks for the packer. Specified by `vpbtc.golden.walsh.rows`.

A block's late fields wait until the codes of the next block are known. They then leave in a *turn* of four *slots*,
each with a short lead and a long rest. The last block of a slice does not wait, and has a turn of another form:

    ordinary   lead   what was kept   the next block's codes   own mean     mean below
               rest                   group 3                  group 2      group 1

    last       lead   what was kept   own mean                 mean below
               rest   group 3         group 2                  group 1      group 0

An ordinary turn reads group 0 in its first slot, and keeps it for the slot after the turn. After a last turn, that slot
is free for the codes of the next slice's first block, so slices follow each other without a pause.

A chunk is one slot at 4 lanes, and two at 8. With fewer lanes a slot has several clocks, and leaves in narrow pieces.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import partial, reduce
from itertools import accumulate, pairwise
from operator import or_
from typing import NamedTuple

from amaranth.hdl import Cat, Const, Mux, Signal, Value
from amaranth.lib import data
from amaranth.lib.memory import Memory
from amaranth.utils import ceil_log2

from vpbtc.format.samples import divide_up
from vpbtc.tables import walsh
from vpbtc_rtl.encoder.framing.chunk_packer import ChunkBits, chunk_layout
from vpbtc_rtl.encoder.framing.packer import head_bits
from vpbtc_rtl.encoder.layouts import End, Tag
from vpbtc_rtl.encoder.walsh.beats import BEATS, LANES, beats, delay_beats, during, in_fours, in_group_0
from vpbtc_rtl.encoder.walsh.codes import CODES_BITS, BlockCodes
from vpbtc_rtl.encoder.walsh.means import Edges, MeanFields
from vpbtc_rtl.pipeline.arithmetic import add, tabulate
from vpbtc_rtl.pipeline.timeline import NO_COLLISION, Timed, Timeline
from vpbtc_rtl.pipeline.wire import wire

_MOST_WAITING_BEATS = 32
"""The beats that can lie between their classes and the end of their turn."""


def chunk_latency(clocks: int) -> int:
    """From a block's codes until its last chunk has left, if the next block follows at once or the slice ends."""
    return 2 * clocks + (3 if clocks > BEATS else 1 if clocks == BEATS else 4)


class Groups(NamedTuple):
    """The first three are serial. Ranks and classes have an item for each group of a beat."""

    folded: Sequence[Timed]
    ranks: Sequence[Timed]
    classes: Sequence[Timed]
    step: Timed | None = None
    """With a rate control: the step field, below a bit that says whether it is sent. It joins the field of group 3."""
    is_dropped: Timed | None = None
    """Likewise: the block sends neither a step nor groups."""


class ChunkPlan(NamedTuple):
    """The widths that decide a core's chunks."""

    planes: int
    """The most bit planes that a weight of groups 1 to 3 needs."""
    first_group_planes: int
    mean_bits: int
    clocks: int
    """The block time."""
    step_bits: int = 0
    """Those of a step field, if one can be sent."""

    @property
    def group_3_bits(self) -> int:
        return self.step_bits + LANES * self.planes

    @property
    def carried_unit(self) -> int:
        """A long field of group 3 has a multiple of this many bits."""
        return 1 if self.step_bits else LANES

    @property
    def slots(self) -> int:
        """Those that share a clock."""
        return divide_up(BEATS, self.clocks)

    @property
    def lead_bits(self) -> int:
        return max(CODES_BITS, self.kept_bits)

    @property
    def kept_bits(self) -> int:
        """The longest field of group 0."""
        return (LANES - 1) * self.first_group_planes

    @property
    def group_bits(self) -> int:
        """The longest field. A group that is raised lies three classes below the top, so it is no longer."""
        return max(self.group_3_bits, self.kept_bits)

    def overflow(self, word_bits: int) -> int:
        """The bits of group 3, in whole units, that do not fit beside the longest lead. They lead the next chunk."""
        return max(self.group_3_bits - (word_bits - self.lead_bits) // self.carried_unit * self.carried_unit, 0)

    def fits(self, word_bits: int) -> bool:
        if self.clocks > BEATS:
            return divide_up(self.lead_bits, word_bits) + divide_up(self.group_bits, word_bits) <= self.clocks // BEATS
        if self.clocks == BEATS:
            overflow = self.overflow(word_bits)
            return overflow < LANES * self.planes and overflow + self.mean_bits + self.group_bits <= word_bits
        chunk = self.chunk_bits(word_bits)
        return max(chunk.lead + chunk.rest, head_bits(word_bits) + chunk.first) <= word_bits

    def chunk_bits(self, word_bits: int) -> ChunkBits:
        if self.clocks > BEATS:
            return ChunkBits(word_bits, 0, word_bits, word_bits)
        if self.clocks == BEATS:
            return ChunkBits(word_bits, self.lead_bits, self.group_bits, CODES_BITS)
        rest = self.group_bits + max(CODES_BITS, self.mean_bits + self.group_bits)
        return ChunkBits(word_bits, self.lead_bits, rest, 2 * CODES_BITS + self.group_3_bits)


class _Slot(NamedTuple):
    lead: Value
    """Any bits above its length have no meaning."""
    lead_length: Value
    rest: Value
    """It is 0 above its length."""
    rest_length: Value
    tail: Value = Const(0, 0)
    """The end of the lead, if `lead` has zeros in its place. It lies at the top of its bits."""


class _Turns:
    """The timing of turns. A group that is read on one clock of these timelines is used on the next.

    Attributes:
        ordinary, last: start as a turn of that kind reads its first group.
        slots: those of a chunk. A slot's *place* is its number within its chunk.
        codes_clock: the clock of a block on which its codes are ready.
        after: the clock of a block that has the slot after the turn in which its codes leave.
    """

    def __init__(self, t: Timeline, codes_clock: int, opens_slice: Timed, tag: Timed) -> None:
        m, self._t, self.codes_clock = t.m, t, codes_clock
        self.slots = BEATS // beats(t)
        follows, ends = Signal(), Signal()
        self.ordinary, self.last = Timeline(m, follows, t.clocks), Timeline(m, ends, t.clocks)
        first_slot = codes_clock - self.clock_of(1)
        self.after = first_slot + t.clocks
        m.d.sync += [
            follows.eq(t.pulse(first_slot - 2) & ~_at(t, opens_slice, first_slot - 2)),
            ends.eq(t.pulse(self.after - 2) & (Tag(_at(t, tag, self.after - 2)).end != End.NOTHING)),
        ]
        self.will_open = t.pulse(self.after - 1) & _at(t, opens_slice, self.after - 1)
        """The next clock sends the codes of a slice's first block."""

        self._block = block = Signal(range(_MOST_WAITING_BEATS // beats(t)), name="late_block")
        with m.If(self.ordinary.pulse(self.clock_of(BEATS - 1)) | self.last.pulse(self.clock_of(BEATS - 1))):
            m.d.sync += block.eq(add(block, Const(1), len(block)))

    def clock_of(self, slot: int) -> int:
        """The clock of a turn on which this slot's group is read."""
        return slot * self._t.clocks // BEATS

    def reading(self, turn: Timeline, slots: Iterable[int] = range(BEATS)) -> Value:
        """High as a turn of this kind reads for one of these slots."""
        return Cat(turn.pulse(clock) for clock in sorted(set(map(self.clock_of, slots)))).any()

    def before(self, place: int, ordinary: int | None = None, last: int | None = None) -> Value:
        """High a clock before the slot of this number in each kind of turn, if that slot has this place."""
        slots = ((self.ordinary, ordinary), (self.last, last))
        pulses = (turn.pulse(self.clock_of(n)) for turn, n in slots if n is not None and n % self.slots == place)
        return reduce(or_, pulses, Const(0))

    def reads(self, number: int) -> Value:
        """High as the group that has this number in `GROUP_ORDER` is read."""
        return self.reading(self.ordinary, [(number + 1) % BEATS]) | self.reading(self.last, [number])

    def flag(self, name: str, value: Value) -> Signal:
        """`value` a clock later, and 0 after a reset."""
        result = Signal(len(value), name=name)
        self._t.m.d.sync += result.eq(value)
        return result

    def read_address(self, place: int) -> Value:
        """Where `serial` finds the groups that came in this place of their beats."""
        beat = Const(0, ceil_log2(beats(self._t)))
        for number in range(place + self.slots, BEATS, self.slots):
            beat |= Mux(self.reads(number), number // self.slots, 0)
        return wire(self._t.m, f"late_address{place}", Cat(beat, self._block))

    def serial(self, name: str, x: Timed, read_address: Value) -> Value:
        """The beat of `x` for the group that was read. The beats wait in a circular buffer."""
        t = self._t
        words = beats(t) << ceil_log2(1 + divide_up(self.after - x.clock, t.clocks))
        assert words <= _MOST_WAITING_BEATS
        t.m.submodules[f"late_{name}"] = ring = Memory(shape=len(x.value), depth=words, init=[], attrs=NO_COLLISION)
        write, read = ring.write_port(), ring.read_port()
        address = Signal(range(words), name=f"late_{name}_write")
        t.m.d.comb += [write.data.eq(x.value), write.en.eq(during(t, x.clock)), write.addr.eq(address)]
        t.m.d.comb += read.addr.eq(read_address)
        with t.m.If(write.en):
            t.m.d.sync += address.eq(add(address, Const(1), len(address)))
        return read.data

    def while_read(self, name: str, x: Timed) -> Value:
        """`x`, on all clocks on which the block's turn reads a group."""
        return self._t.register(f"late_{name}", _at(self._t, x, self.after - 2), self.after - 2)

    def held(self, name: str, x: Timed) -> Value:
        """`x`, from the first slot with a mean in the block's turn until the turn's end."""
        clock = self.codes_clock + self._t.clocks - 1
        # Delays of one block time keep it in flip-flops. A distributed RAM would take LUTs, which are scarcer.
        while x.clock + self._t.clocks <= clock:
            x = Timed(self._t.delay_to(x, x.clock + self._t.clocks), x.clock + self._t.clocks)
        return self._t.register(f"late_{name}", x.value, clock)


def _at(t: Timeline, x: Timed, clock: int) -> Value:
    return t.delay_to(x, clock, whole=False)


def _parts(joined: Value, like: Sequence[Timed]) -> list[Value]:
    """Take apart values that have waited side by side."""
    return [joined[low:high] for low, high in pairwise(accumulate((len(x.value) for x in like), initial=0))]


def chunks(
    t: Timeline,
    plan: ChunkPlan,
    word_bits: int,
    block_codes: BlockCodes,
    means: MeanFields,
    groups: Groups,
    edges: Edges,
    opens_slice: Timed,
    tag: Timed,
) -> data.View:
    """A `chunk_layout` on every clock. `tag` is set only on the last block of a slice."""
    codes = block_codes.joined(t) if t.clocks > BEATS else (block_codes.head, block_codes.length, block_codes.tail)
    turns = _Turns(t, max(x.clock for x in codes), opens_slice, tag)
    fields = [_group_field(t, plan, turns, groups, place) for place in range(plan.slots)]
    field, length = fields[-1]
    is_sent: Value = Const(1)
    if groups.is_dropped is not None:
        is_sent = ~turns.while_read("is_dropped", groups.is_dropped)
        has_group_0 = turns.flag("has_group_0", is_sent)
        field, length = Mux(has_group_0, field, 0), Mux(has_group_0, length, 0)
    group_0 = turns.ordinary.register("group_0", field[: plan.kept_bits], 1)
    group_0_length = turns.ordinary.register("group_0_length", length[: plan.kept_bits.bit_length()], 1)
    for place, (field, length) in enumerate(fields):
        # What an ordinary turn first reads from the last place is group 0, which it keeps.
        is_read = turns.reading(turns.ordinary, range(plan.slots if place == plan.slots - 1 else 0, BEATS))
        has_group = turns.flag("has_group", is_sent & (is_read | turns.reading(turns.last)))
        fields[place] = Mux(has_group, field, 0), Mux(has_group, length, 0)
    if plan.slots > 1:
        # An ordinary turn has each group one slot later than a last turn has it.
        is_last = turns.flag("in_last_turn", turns.reading(turns.last))
        fields = [
            (Mux(is_last, same[0], other[0]), Mux(is_last, same[1], other[1]))
            for same, other in zip(fields, reversed(fields), strict=True)
        ]

    own, below, size = _parts(turns.held("means", t.combine(Cat, *means)), means)
    if t.clocks > BEATS:
        own, below = (x & tabulate(lambda size: (1 << size) - 1, size, len(x)) for x in (own, below))
    has_own, has_below = turns.held("top", edges.top), ~turns.held("bottom", edges.bottom)
    slots = []
    for place, rest in enumerate(fields):
        will_send_codes, codes_clock = turns.before(place, ordinary=1), turns.codes_clock
        if place == 0:
            will_send_codes, codes_clock = will_send_codes | turns.will_open, turns.after
        sends_codes = turns.flag("sends_codes", will_send_codes)
        head, codes_length, *tail = (_at(t, x, codes_clock) for x in codes)
        choices = [
            (sends_codes, head, codes_length),
            (turns.flag("sends_own", turns.before(place, ordinary=2, last=1)) & has_own, own, size),
            (turns.flag("sends_below", turns.before(place, ordinary=3, last=2)) & has_below, below, size),
        ]
        if place == 0:
            choices.append((turns.ordinary.pulse(1 + t.clocks), group_0, group_0_length))
        lead, lead_length = (reduce(or_, (Mux(choice[0], choice[n], 0) for choice in choices)) for n in (1, 2))
        slots.append(_Slot(lead, lead_length, *rest, Mux(sends_codes, Cat(tail), 0)[: len(Cat(tail))]))
    if t.clocks == BEATS and (overflow := plan.overflow(word_bits)):
        slots = [_carry_over(t, turns, plan, overflow, *slots)]
    ending = Mux(turns.last.pulse(1 + turns.clock_of(BEATS - 1)), turns.held("tag", tag), 0)
    if t.clocks > BEATS:
        return _pieces(t, turns, word_bits, slots[0], ending)
    return _chunk(t, turns, word_bits, slots, ending)


def _pieces(t: Timeline, turns: _Turns, word_bits: int, slot: _Slot, tag: Value) -> data.View:
    """A slot's lead, which must be 0 above its length, and then its rest: at most a word on each clock."""
    has_slot = turns.reading(turns.ordinary, range(1, BEATS + 1)) | turns.reading(turns.last) | turns.will_open
    cutting = Timeline(t.m, turns.flag("has_slot", has_slot), t.clocks // BEATS)

    def piece_length(low: int, length: int) -> int:
        return min(max(length - low, 0), word_bits)

    values: list[Value] = []
    lengths: list[Value] = []
    for name, *field in (("lead", slot.lead, slot.lead_length), ("rest", slot.rest, slot.rest_length)):
        value, length = cutting.register(name, field[0], 0), cutting.register(f"{name}_length", field[1], 0)
        for low in range(0, len(value), word_bits):
            is_due = cutting.pulse(1 + len(values))
            values.append(Mux(is_due, value[low : low + word_bits], 0))
            lengths.append(Mux(is_due, tabulate(partial(piece_length, low), length), 0))
    chunk = Signal(chunk_layout(word_bits))
    t.m.d.comb += [
        chunk.value.eq(t.register("chunk_value", reduce(or_, values))),
        chunk.length.eq(turns.flag("chunk_length", reduce(or_, lengths))),
        chunk.tag.eq(turns.flag("chunk_tag", Mux(cutting.pulse(len(values)), cutting.register("ending", tag, 0), 0))),
    ]
    return chunk


def _half_raised(slot: _Slot) -> _Slot:
    """The longest move of `_raised`. It goes before a register, as most of it only clears bits, which a reset does."""
    zeros, distance = Const(0, len(slot.lead)), 1 << (len(slot.lead_length) - 1)
    lead = Mux(slot.lead_length[-1], Cat(zeros, slot.lead)[distance:], Cat(zeros, slot.lead))
    return slot._replace(lead=Cat(lead, Const(0, distance))[: len(zeros) + distance - 1])


def _raised(slot: _Slot) -> Value:
    """After `_half_raised`: the lead at the top of its bits, which drops any above its length."""
    lead = slot.lead
    for bit in reversed(range(len(slot.lead_length) - 1)):
        lead = Mux(slot.lead_length[bit], lead[1 << bit :], lead[: -(1 << bit)])
    return lead | slot.tail.shift_left(len(lead) - len(slot.tail))


def _chunk(t: Timeline, turns: _Turns, word_bits: int, slots: Sequence[_Slot], tag: Value) -> data.View:
    """The first lead goes to the top of the word, by logic that ends in the packer's first register.

    Latency: 1 clock for one slot, and 3 for two.
    """

    def later(name: str, slot: _Slot) -> _Slot:
        return _Slot(*(t.register(f"{name}_{part}", x) for part, x in slot._asdict().items()))

    lengths = [turns.flag("slot_length", slot.lead_length + slot.rest_length) for slot in slots]
    slot, *others = (later(f"slot{place}", _half_raised(slot)) for place, slot in enumerate(slots))
    length, tag = lengths[0], turns.flag("ending", tag)
    for second in others:
        # One shift, in two clocks, brings the second slot's lead and rest to their place after the first's rest.
        joined = t.register("second_slot", Cat(_raised(second), second.rest))
        distance = t.register("distance", slot.rest_length + second.lead_length)
        fine_bits = len(distance) // 2
        moved = t.register("second_moved", joined << distance[:fine_bits])
        coarse = t.register("coarse_distance", Cat(Const(0, fine_bits), distance[fine_bits:]))
        slot = later("joined", later("waiting", slot))
        room = min(len(slot.rest) + len(joined), word_bits)
        slot = slot._replace(rest=slot.rest | (moved << coarse)[len(slots[1].lead) :][:room])
        length = turns.flag("joined_length", turns.flag("waiting_length", length + lengths[1]))
        tag = turns.flag("joined_ending", turns.flag("waiting_ending", tag))

    chunk = Signal(chunk_layout(word_bits))
    t.m.d.comb += [
        chunk.value.eq(slot.rest | Cat(Const(0, word_bits - len(slots[0].lead)), _raised(slot))),
        chunk.length.eq(length),
        chunk.lead.eq(slot.lead_length),
        chunk.tag.eq(tag),
    ]
    return chunk


def _group_field(t: Timeline, plan: ChunkPlan, turns: _Turns, groups: Groups, place: int) -> tuple[Value, Value]:
    """The field of the group that was read from this place of a beat, which is 0 above its length, and that length."""
    group_class, clock = groups.classes[place].value, groups.classes[place].clock
    is_group_0 = in_group_0(t, clock).value if place == plan.slots - 1 else Const(0)
    lanes = in_fours(groups.folded)[place]
    folded = _parts(delay_beats(t, "folded", t.combine(Cat, *lanes), clock), lanes)
    rank = t.delay_to(groups.ranks[place], clock)

    def planes(lanes: Sequence[Value], count: int) -> Value:
        return Cat(lane[plane] if plane < len(lane) else Const(0, 1) for plane in range(count) for lane in lanes)

    def of_class(name: str, function: Callable[[int, int], int], width: int) -> Value:
        first, other = (tabulate(partial(function, group), group_class, width) for group in (0, 1))
        return wire(t.m, name, Mux(is_group_0, first, other))

    # A group of class 0 has only zeros, so its planes serve as its field.
    is_ranked = of_class("is_ranked", lambda group, n: 0 < n <= len(walsh.RANK_BITS[group]), 1)
    length = of_class("length", lambda group, n: int(walsh.class_bits(group)[n]), plan.group_bits.bit_length())
    as_planes = Mux(is_group_0, planes(folded[1:], plan.first_group_planes), planes(folded, plan.planes))
    # Above its three lowest planes, a group that has a rank has only zeros too.
    low_bits = LANES * walsh.FEWEST_PLANES
    field = Cat(Mux(is_ranked, rank, as_planes[:low_bits]), as_planes[low_bits:])
    if groups.step is not None and place == 0:
        step = _at(t, groups.step, clock)
        has_step = wire(t.m, "has_step", t.pulse(clock) & step[-1])
        field = Mux(has_step, Cat(step[:-1], field), field)[: plan.group_bits]
        length = add(length, Mux(has_step, plan.step_bits, 0), len(length))
    waited = turns.serial(f"fields{place}", Timed(Cat(length, field), clock, serial=True), turns.read_address(place))
    return waited[len(length) :], waited[: len(length)]


def _carry_over(t: Timeline, turns: _Turns, plan: ChunkPlan, overflow: int, slot: _Slot) -> _Slot:
    """Move the top `overflow` bits of group 3 to the start of the next chunk's lead."""
    m, room, unit = t.m, plan.group_3_bits - overflow, plan.carried_unit
    field, length = wire(m, "whole_field", slot.rest), wire(m, "whole_length", slot.rest_length)
    in_first, units = turns.flag("is_group_3", turns.reads(0)), length[ceil_log2(unit) :]
    is_long = in_first & tabulate(lambda units: unit * units > room, units)
    carried = t.register("carried", Mux(in_first, field[room : room + overflow], 0))
    carried_units = Signal(range(overflow // unit + 1))
    excess = tabulate(lambda units: max(units - room // unit, 0), units, len(carried_units))
    m.d.sync += carried_units.eq(Mux(in_first, excess, 0))
    carried_bits = Cat(Const(0, ceil_log2(unit)), carried_units)

    lead = wire(m, "plain_lead", slot.lead)
    width = overflow + plan.mean_bits
    moved = carried | (lead[: plan.mean_bits] << carried_bits)[:width]
    return _Slot(
        Mux(turns.flag("after_group_3", in_first), moved, lead),
        add(slot.lead_length, carried_bits, max(len(slot.lead_length), width.bit_length())),
        Cat(field[:room], Mux(in_first, 0, field[room:])),
        Mux(is_long, room, length),
        slot.tail,
    )
