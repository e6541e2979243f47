"""Buffers lose, repeat and reorder nothing."""

from __future__ import annotations

from amaranth.asserts import AnySeq
from amaranth.hdl import Cat, Mux, Signal, Value

from vpbtc_sim.formal.bench import Bench
from vpbtc_sim.formal.handshake import handshake, moves, output, within


def _in_order(b: Bench, capacity: int) -> tuple[Value, Value, Value, Value]:
    """Follow any one item through the block.

    Returns the number of items inside, whether that item is among them, how many are ahead of it, and its value.
    """
    m, i, o, bits = b.m, b.block.i, b.block.o, capacity.bit_length() + 1
    items = b.count(bits, moves(i) - moves(o))
    following, ahead, item = Signal(), Signal(bits), Signal.like(i.p)
    with m.If(~following & moves(i) & AnySeq(1)):
        m.d.sync += [following.eq(1), ahead.eq(items - moves(o)), item.eq(i.p)]
    with m.Elif(following & moves(o)):
        m.d.sync += [following.eq(ahead != 0), ahead.eq(ahead - 1)]
    due = following & (ahead == 0) & o.valid
    b.rule("in_order", o.p == item, due)
    b.rule("nothing_invented", items != 0, o.valid)
    b.rule("no_overflow", items <= capacity)
    within(b, "nothing_kept", b.block.latency - 1, items != 0, o.valid)
    b.lemma("followed_is_inside", ahead < items, following)
    b.cover("followed_item_leaves", due & o.ready & (items > 1))
    return items, following, ahead, item


def skid(b: Bench) -> None:
    handshake(b)
    items, following, ahead, item = _in_order(b, 2)
    empty, spare = b.inside("empty", "spare")
    b.lemma("items", (items == b.block.o.valid + ~empty) & (empty | b.block.o.valid))
    b.lemma("spare", spare == item, following & (ahead == 1))


def fifo(b: Bench, depth: int, slack: int) -> None:
    i, o, room = b.block.i, b.block.o, b.block.room
    late = b.count(slack.bit_length() + 1, i.valid, room)
    b.assume("slack", late < slack, i.valid & ~room)
    output(b)
    # The memory can be full but for one word, and two more items wait in the registers after it.
    items, following, ahead, item = _in_order(b, depth + 1)
    within(b, "room_returns", 2, items == 0, room)
    b.cover("all_slack_used", (late == slack) & (items >= depth))

    head, tail, level, fetched, words, read = b.inside("head", "tail", "level", "fetched", "words", "read")
    stored, outside = (head - tail)[: len(head)], o.valid + fetched
    mark = depth - (1 << (slack + 3).bit_length())
    b.lemma("items", items == stored + outside)
    b.lemma("level", (stored <= level + 1) & (late <= slack) & (stored <= mark + Mux(room, 1, 2 + late)))
    probe = words.read_port(domain="comb")
    b.m.d.comb += probe.addr.eq(tail + ahead - outside)
    b.lemma("in_memory", probe.data == item, following & (ahead >= outside))
    b.lemma("fetched", read.data == item, following & fetched & (ahead == o.valid))


def gearbox(b: Bench) -> None:
    """A word is taken with its last beat, and its beats are its own bits in order."""
    handshake(b, registered=False)
    i, o = b.block.i, b.block.o
    beats = len(i.p.data) // len(o.p.data)
    sent = b.count(beats.bit_length(), moves(o), moves(i))
    last = sent == beats - 1
    b.rule("in_order", (o.p.data == i.p.data.word_select(sent, len(o.p.data))) & o.p.keep.all(), o.valid)
    b.rule("last", o.p.last == (i.p.last & last), o.valid)
    b.rule("word_for_word", (moves(i) == (moves(o) & last)) & (o.valid == i.valid))
    beat, final = b.inside("beat", "final")
    b.lemma("beat", (beat == sent) & (final == last))
    b.cover("last_beat", moves(o) & o.p.last)


def history(b: Bench) -> None:
    """The bound on which the FIFO after it relies."""
    o, room = b.block.o, b.block.room
    output(b)
    b.rule("stops", Cat(b.past(room, n) for n in range(b.block.latency + 1)).any(), o.valid)
    b.cover("word_after_room_fell", o.valid & ~room)
