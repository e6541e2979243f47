"""The line buffer, followed by any one sample. It is grey, at 4 pixels a clock, so a word is a row of a block."""

from __future__ import annotations

from dataclasses import dataclass

from amaranth.asserts import AnyConst
from amaranth.hdl import Cat, Mux, Signal, Value

from vpbtc_sim.formal.bench import Bench
from vpbtc_sim.formal.handshake import moves, output, source, within


@dataclass(frozen=True, eq=False)
class _Position:
    """Stripes count modulo 4, which is more than the buffer holds."""

    stripe: Value
    block: Value
    row: Value


def _least(a: Value, b: Value) -> Value:
    return Mux(a < b, a, b)


def line_buffer(b: Bench, width: int) -> None:
    """Stripes have any height from 1 to 4. Below the last line and right of the last column, the edge is repeated."""
    m, i, o, blocks = b.m, b.block.i, b.block.o, -(-width // 4)
    source(b)
    output(b)
    line_end, stripe_end = moves(i) & i.p.line_end, moves(i) & i.p.stripe_end
    given = _Position(
        b.count(2, stripe_end), b.count(blocks.bit_length(), moves(i), line_end), b.count(2, line_end, stripe_end)
    )
    b.assume("whole_lines", i.p.line_end == (given.block == blocks - 1), i.valid)
    b.assume("stripes", Mux(i.p.line_end, i.p.stripe_end | (given.row != 3), ~i.p.stripe_end), i.valid)

    chosen, lane = _Position(AnyConst(2), AnyConst(len(given.block)), AnyConst(2)), AnyConst(2)
    b.assume("within_the_line", chosen.block < blocks)
    source_lane, sample = Mux(chosen.block == blocks - 1, _least(lane, (width - 1) % 4), lane), Signal(8)
    with m.If(moves(i) & (given.stripe == chosen.stripe) & (given.block == chosen.block) & (given.row <= chosen.row)):
        m.d.sync += sample.eq(i.p.samples.word_select(source_lane, 8))

    rows, last = Cat(b.past(o.valid, n) for n in range(4)), Signal()
    sent = _Position(b.count(2, rows[3] & last), b.count(len(given.block), rows[3], rows[3] & last), rows)
    m.d.comb += last.eq(sent.block == blocks - 1)
    due = (sent.stripe == chosen.stripe) & (sent.block == chosen.block) & rows.bit_select(chosen.row, 1)
    holding = given.stripe != sent.stripe
    b.rule("in_order", o.p.samples.word_select(lane, 8) == sample, due)
    b.rule("nothing_invented", holding & ~rows[1:].any(), o.valid)
    b.rule("stripe_end", o.p.place.stripe_end == last, o.valid)
    b.rule("needs_room", b.past(b.block.room, b.block.latency - 2), o.valid)
    within(b, "nothing_kept", b.block.latency, holding & b.block.room, rows.any())
    within(b, "no_deadlock", 0, i.valid & ~holding, i.ready)
    b.cover("followed_sample_leaves", due & (sample != 0))
    b.cover("writer_enters_a_bank_that_is_being_read", moves(i) & b.inside("both_full")[0])

    stripe, block = _control_lemmas(b, blocks, given, sent)
    reading, written, active = b.inside("reading", "written", "active")
    ahead, waiting = (chosen.stripe - stripe)[:2], (given.stripe - stripe)[:2]
    unread = (ahead < waiting) & ((ahead != 0) | (chosen.block >= block))
    passed = given.block > chosen.block
    growing = (chosen.stripe == given.stripe) & (passed | (given.row != 0))
    bottom = Mux(growing, (given.row - ~passed)[:2], Mux(active & (ahead == 0), reading.last_row, written.last_row))
    probe = b.logic.submodules.lines.read_port(domain="comb")
    m.d.comb += probe.addr.eq(Cat(_least(chosen.row, bottom), chosen.stripe[0], chosen.block))
    b.lemma("in_memory", probe.data.word_select(source_lane, 8) == sample, unread | growing)


def _control_lemmas(b: Bench, blocks: int, given: _Position, sent: _Position) -> tuple[Value, Value]:
    """Tie the block's counters to those at its ports. Returns the stripe and the block that will start next."""
    word, row, bank, entering = b.inside("word", "row", "bank", "entering")
    b.lemma("writer", (word == given.block) & (word < blocks) & (row == given.row) & (bank == given.stripe[0]))
    b.lemma("entering", entering == (word < 4))

    start, final, free, counter = b.inside("start", "final", "free", "block")
    active, pending, read_bank = b.inside("active", "pending", "read_bank")
    stripe, block = b.count(2, start & final), b.count(len(given.block), start, start & final)
    b.lemma("reader", ((given.stripe - stripe)[:2] == active + pending) & (read_bank == (stripe[0] ^ ~active)))
    counts = (counter.value == block) & (b.named("block_next") == block + 1) & (counter.last == (block == blocks - 1))
    b.lemma("block", Mux(active, counts & (block < blocks), block == 0))
    b.lemma("free", free == ~Cat(b.past(start, n) for n in (1, 2, 3)).any())
    lag = b.block.latency + 1
    b.lemma("sent", (sent.stripe == b.past(stripe, lag)) & (sent.block == b.past(block, lag)))

    one_full, both_full, passed = b.inside("one_full", "both_full", "passed")
    emptied = b.past(stripe, 5)
    b.lemma("banks", ((given.stripe - emptied)[:2] == one_full + both_full) & (one_full | ~both_full))
    b.lemma("passed", (stripe != emptied) | (block > 5), passed)
    b.lemma("early_writer", (row == 0) & (word <= Mux(passed, 4, 0)), both_full)
    return stripe, block
