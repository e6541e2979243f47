"""The line buffer, proved by following any one sample. It is grey, at 4 pixels a clock, so a word is a block's line."""

from __future__ import annotations

from typing import NamedTuple

from amaranth.asserts import AnyConst
from amaranth.hdl import Cat, Mux, Signal, Value

from vpbtc.format.samples import BLOCK_SIDE, block_count
from vpbtc_rtl.encoder.input.one_bank import HEAD_START, MARGIN, OneBank
from vpbtc_rtl.encoder.input.two_banks import EARLY_WORDS
from vpbtc_rtl.pipeline.arithmetic import lookup
from vpbtc_rtl.pipeline.wire import wire
from vpbtc_sim.formal.bench import Bench
from vpbtc_sim.formal.handshake import moves, output, source, within

_STRIPE_BITS = 2
"""Stripes count modulo 4, which is more than the buffer holds."""
_SIDE_BITS = 2
"""Of a line or a column within a block."""


class _Position(NamedTuple):
    """A word of the picture."""

    stripe: Value
    block: Value
    line: Value


class _Started(NamedTuple):
    """The block that the reader will start next."""

    stripe: Value
    block: Value


def _lesser(a: Value, b: Value) -> Value:
    return Mux(a < b, a, b)


def _stripes_between(later: Value, earlier: Value) -> Value:
    return (later - earlier)[:_STRIPE_BITS]


def line_buffer(b: Bench, width: int) -> None:
    """Stripes have any height from 1 to 4. Below the last line and right of the last column, the edge is repeated."""
    m, i, o = b.m, b.block.i, b.block.o
    blocks, depth = block_count(width), len(i.p.samples) // BLOCK_SIDE
    block_bits = blocks.bit_length()
    output(b)
    given = _whole_stripes(b, blocks)

    # The solver chooses a sample of the output. `sample` keeps the input sample that it must equal.
    chosen = _Position(AnyConst(_STRIPE_BITS), AnyConst(block_bits), AnyConst(_SIDE_BITS))
    lane = AnyConst(_SIDE_BITS)
    b.assume("within_the_line", chosen.block < blocks)
    source_lane = Mux(chosen.block == blocks - 1, _lesser(lane, (width - 1) % BLOCK_SIDE), lane)
    sample = Signal(depth)
    in_chosen_block = (given.stripe == chosen.stripe) & (given.block == chosen.block)
    with m.If(moves(i) & in_chosen_block & (given.line <= chosen.line)):
        m.d.sync += sample.eq(i.p.samples.word_select(source_lane, depth))

    # Bit n of `lines` is high while line n of a block leaves.
    lines = Cat(b.past(o.valid, n) for n in range(BLOCK_SIDE))
    last_block = Signal()
    block_sent, stripe_sent = lines[-1], lines[-1] & last_block
    sent = _Position(b.count(_STRIPE_BITS, stripe_sent), b.count(block_bits, block_sent, stripe_sent), lines)
    m.d.comb += last_block.eq(sent.block == blocks - 1)

    due = (sent.stripe == chosen.stripe) & (sent.block == chosen.block) & lines.bit_select(chosen.line, 1)
    holding = given.stripe != sent.stripe
    (memory,) = b.inside("memory")
    has_block = holding
    if isinstance(memory, OneBank):
        has_block |= (given.line == BLOCK_SIDE - 1) & (given.block > sent.block)
    b.rule("in_order", o.p.samples.word_select(lane, depth) == sample, due)
    b.rule("nothing_invented", has_block & ~lines[1:].any(), o.valid)
    b.rule("stripe_end", o.p.place.stripe_end == last_block, o.valid)
    b.rule("needs_room", b.past(b.block.room, b.block.latency - 2), o.valid)
    within(b, "nothing_kept", b.block.latency, holding & b.block.room, lines.any())
    within(b, "no_deadlock", 0, i.valid & ~holding, i.ready)
    b.cover("followed_sample_leaves", due & (sample != 0))

    started = _control_lemmas(b, blocks, given, sent)
    line, is_stored = _stored_line(b, chosen, given, started)
    stored = _Position(chosen.stripe, chosen.block, line)
    probe = b.logic.submodules.lines.read_port(domain="comb")
    if isinstance(memory, OneBank):
        b.cover("reader_has_a_head_start", o.valid & ~holding)
        b.cover("writer_follows_the_reader", moves(i) & holding & (given.line != 0))
        m.d.comb += probe.addr.eq(_one_bank_lemmas(b, blocks, given, started, stored))
    else:
        b.cover("writer_enters_a_bank_that_is_being_read", moves(i) & memory.both_full)
        m.d.comb += probe.addr.eq(_two_bank_lemmas(b, blocks, given, started, stored))
    b.lemma("in_memory", probe.data.word_select(source_lane, depth) == sample, is_stored)


def _whole_stripes(b: Bench, blocks: int) -> _Position:
    """Assume that the input is whole lines and stripes, and return the position of the word on offer."""
    i = b.block.i
    source(b)
    line_end, stripe_end = moves(i) & i.p.line_end, moves(i) & i.p.stripe_end
    given = _Position(
        stripe=b.count(_STRIPE_BITS, stripe_end),
        block=b.count(blocks.bit_length(), moves(i), line_end),
        line=b.count(_SIDE_BITS, line_end, stripe_end),
    )
    b.assume("whole_lines", i.p.line_end == (given.block == blocks - 1), i.valid)
    b.assume("stripes", Mux(i.p.line_end, i.p.stripe_end | (given.line != BLOCK_SIDE - 1), ~i.p.stripe_end), i.valid)
    return given


def _stored_line(b: Bench, chosen: _Position, given: _Position, started: _Started) -> tuple[Value, Value]:
    """The line from which the chosen sample will be read, and whether it must be in the memory by now."""
    next_stripe, next_block = started
    writer, reader = b.inside("writer", "reader")
    stripes_ahead = _stripes_between(chosen.stripe, next_stripe)
    whole_stripes = _stripes_between(given.stripe, next_stripe)
    unread = (stripes_ahead < whole_stripes) & ((stripes_ahead != 0) | (chosen.block >= next_block))
    writer_is_past = given.block > chosen.block
    being_written = (chosen.stripe == given.stripe) & (writer_is_past | (given.line != 0))

    last_line_so_far = (given.line - ~writer_is_past)[:_SIDE_BITS]
    being_read = reader.active & (stripes_ahead == 0)
    last_line = Mux(
        being_written, last_line_so_far, Mux(being_read, reader.reading.last_line, writer.written.last_line)
    )
    return _lesser(chosen.line, last_line), unread | being_written


def _control_lemmas(b: Bench, blocks: int, given: _Position, sent: _Position) -> _Started:
    """Tie the block's counters to those at its ports."""
    writer, reader = b.inside("writer", "reader")
    b.lemma("writer", (writer.word == given.block) & (writer.line == given.line) & (writer.word < blocks))
    stripe = b.count(_STRIPE_BITS, reader.ends_stripe)
    block = b.count(len(given.block), reader.start, reader.ends_stripe)
    b.lemma("reader", _stripes_between(given.stripe, stripe) == reader.active + writer.pending)
    b.lemma("free", reader.free == ~Cat(b.past(reader.start, n) for n in range(1, BLOCK_SIDE)).any())
    lag = b.block.latency + 1
    b.lemma("sent", (sent.stripe == b.past(stripe, lag)) & (sent.block == b.past(block, lag)))
    return _Started(stripe, block)


def _counts_blocks(b: Bench, blocks: int, block: Value) -> Value:
    """Whether the reader's counter is at `block`."""
    counter = b.inside("reader")[0].block
    at_block = (counter.value == block) & (b.named("block_next") == block + 1)
    return at_block & (counter.last == (block == blocks - 1)) & (block < blocks)


def _two_bank_lemmas(b: Bench, blocks: int, given: _Position, started: _Started, stored: _Position) -> Value:
    """The writer stays out of the words that are still to be read. Returns the address of `stored`."""
    writer, reader, banks = b.inside("writer", "reader", "memory")
    stripe, block = started
    b.lemma("bank", (banks.write_bank == given.stripe[0]) & (banks.read_bank == (stripe[0] ^ ~reader.active)))
    b.lemma("entering", banks.in_early_words == (writer.word < EARLY_WORDS))
    b.lemma("block", Mux(reader.active, _counts_blocks(b, blocks, block), block == 0))

    # A bank is emptied a block's time and one clock after its last block starts.
    emptied = b.past(stripe, BLOCK_SIDE + 1)
    banks_agree = _stripes_between(given.stripe, emptied) == banks.one_full + banks.both_full
    b.lemma("banks", banks_agree & (banks.one_full | ~banks.both_full))
    b.lemma("passed", (stripe != emptied) | (block > EARLY_WORDS + 1), banks.early_words_read)
    most_words = Mux(banks.early_words_read, EARLY_WORDS, 0)
    b.lemma("early_writer", (writer.line == 0) & (writer.word <= most_words), banks.both_full)
    return Cat(stored.line, stored.stripe[0], stored.block)


class _Strides:
    """The strides of `OneBank` by their definition. They repeat, and a stripe's *phase* is its place in that cycle."""

    def __init__(self, blocks: int) -> None:
        self._top = BLOCK_SIDE * blocks - 1
        self.period = next(n for n in range(1, self._top) if pow(blocks, n, self._top) == 1)
        self._strides = [pow(blocks, phase, self._top) for phase in range(self.period)]

    def later(self, phase: Value, stripes: Value | int) -> Value:
        """The phase that many stripes later."""
        total = phase + stripes
        return Mux(total < self.period, total, total - self.period)[: len(phase)]

    def stride(self, phase: Value) -> Value:
        return lookup(self._strides, phase)

    def slot(self, phase: Value, number: Value) -> Value:
        """The slot after `number` strides."""
        bits = self._top.bit_length()
        slots = [-n * stride % self._top if n else self._top for stride in self._strides for n in range(1 << bits)]
        return lookup(slots, Cat(number[:bits], phase))


def _one_bank_lemmas(b: Bench, blocks: int, given: _Position, started: _Started, stored: _Position) -> Value:
    """Both sides walk by the right strides, and the writer stays behind. Returns the address of `stored`."""
    writer, reader, bank = b.inside("writer", "reader", "memory")
    stripe, block = started
    strides = _Strides(blocks)
    phase = Signal(range(strides.period))  # That of the reader's stripe.
    with b.m.If(reader.ends_stripe):
        b.m.d.sync += phase.eq(strides.later(phase, 1))
    b.lemma("phase", phase < strides.period)
    b.lemma("block", _counts_blocks(b, blocks, block), ~b.after_reset)

    # The reader's walk is that of the next stripe, and is a block's time late.
    read_phase = wire(b.m, "read_phase", strides.later(b.past(phase, BLOCK_SIDE), 1))
    line = sum(b.past(reader.start, n + 1) * n for n in range(1, BLOCK_SIDE))
    slots_read = BLOCK_SIDE * b.past(block, BLOCK_SIDE) + line
    b.lemma("read_stride", bank.reading.stride == strides.stride(read_phase))
    b.lemma("read_slot", bank.reading.slot == strides.slot(read_phase, wire(b.m, "slots_read", slots_read)))

    stripes_behind = reader.active + writer.pending
    write_phase = wire(b.m, "write_phase", strides.later(phase, stripes_behind))
    filled = wire(b.m, "slots_filled", given.line * blocks + given.block)
    has_stride = bank.writing.stride == strides.stride(write_phase)
    b.lemma("write_stride", has_stride, (filled != 0) | (stripes_behind == 0) | bank.ready)
    b.lemma("write_slot", bank.writing.slot == strides.slot(write_phase, filled))
    b.lemma("needed", bank.needed == filled + MARGIN)
    follows = (stripes_behind == 1) & (filled + BLOCK_SIDE <= BLOCK_SIDE * block)
    b.lemma("writer_behind", (filled == 0) | follows, stripes_behind != 0)

    enough = (BLOCK_SIDE - 1) * blocks + HEAD_START
    b.lemma("first_blocks", Mux(bank.first_blocks_written, filled >= enough, filled <= enough))
    has_four_lines = Mux(writer.pending, writer.written.last_line == BLOCK_SIDE - 1, bank.first_blocks_written)
    b.lemma("head_start", (block <= HEAD_START) & has_four_lines, ~reader.active & (block != 0))

    stored_phase = wire(b.m, "stored_phase", strides.later(phase, _stripes_between(stored.stripe, stripe)))
    return strides.slot(stored_phase, wire(b.m, "stored_number", stored.line * blocks + stored.block))
