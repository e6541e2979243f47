"""A word source that stops at once, for a parser that keeps only a few words."""

from __future__ import annotations

from amaranth.hdl import Cat, Const, Module, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from vpbtc_rtl.decoder.input.replay_buffer import ReplayBuffer
from vpbtc_rtl.decoder.input.word_source import WordSource
from vpbtc_rtl.pipeline.arithmetic import add, pick
from vpbtc_rtl.pipeline.wire import wire

_SHIFT_BITS_A_CLOCK = 2


class StallingWordSource(WordSource):
    """A `WordSource` whose words come only while both readers have room, or 1 clock later if beats are joined.

    The parser then needs no FIFO for late words, and the queue fits in distributed RAM.

    Parameters:
        beat_bytes, word_bytes: as in `WordSource`.
        queue_bytes: the most by which the supervisor can be behind the parser's input.
    """

    def __init__(self, beat_bytes: int, word_bytes: int, queue_bytes: int) -> None:
        self._queue_bytes = queue_bytes
        super().__init__(beat_bytes, word_bytes)

    def _new_buffer(self) -> ReplayBuffer:
        return StallingReplayBuffer(self.input_bytes)

    def _new_queue(self) -> wiring.Component:
        return ShortQueue(8 * self._word_bytes, self._queue_bytes // self._word_bytes)


class StallingReplayBuffer(ReplayBuffer):
    """A `ReplayBuffer` whose reading side stands still while `room` is low.

    It starts at any byte by delaying the stream by that many bytes less than a word. Each clock's share of the delay
    takes its first bytes from the word before, so no shifter is wider than a word.

    Latency: no word comes while `room` is low.
    """

    latency = 0

    def _read(self, m: Module, ram: Memory, marked_word: Value, head: Value) -> None:
        port, move = ram.read_port(), self.room
        tail = Signal(len(marked_word))
        delay = Signal(self._lane_bits, reset_less=True)
        valids = []

        def stage(name: str, valid: Value, value: Value) -> tuple[Signal, Signal]:
            """The next register of the pipeline."""
            is_valid, word = Signal(name=f"{name}_valid"), Signal(len(value), name=name, reset_less=True)
            valids.append(is_valid)
            with m.If(move):
                m.d.sync += [is_valid.eq(valid), word.eq(value)]
            return is_valid, word

        fetched = Signal()
        m.d.comb += [port.addr.eq(tail), port.en.eq(move)]
        with m.If(move):
            m.d.sync += fetched.eq(head != tail)
        with m.If(move & (head != tail)):
            m.d.sync += tail.eq(tail + 1)

        valid, word = stage("stored", fetched, port.data)
        for low in reversed(range(0, self._lane_bits, _SHIFT_BITS_A_CLOCK)):
            share = delay[low:][:_SHIFT_BITS_A_CLOCK]
            distances = [(8 * count) << low for count in range(1 << len(share))]
            before = Signal(distances[-1], name=f"before{low}", reset_less=True)
            with m.If(move & valid):
                m.d.sync += before.eq(word[-len(before) :])
            choices = [Cat(before, word)[len(before) - distance :][: len(word)] for distance in distances]
            valid, word = stage(f"delayed{low}", valid, pick(choices, share))

        # The first word after a seek only fills the delays.
        primed = Signal()
        with m.If(move & valid):
            m.d.sync += primed.eq(1)
        m.d.comb += [self.o.valid.eq(move & valid & primed), self.o.p.eq(word)]
        with m.If(self.control.seek):
            m.d.sync += [tail.eq(marked_word), delay.eq(~self.control.mark), Cat(fetched, *valids, primed).eq(0)]


class ShortQueue(wiring.Component):
    """A FIFO in distributed RAM, with the ports of `Fifo`. Its output has no register.

    Parameters:
        width: the bits of a word.
        depth: the words that it holds, a power of two.

    Ports:
        i (`width` bits, no ready), o (`width` bits): the words.
        room (1 bit): a register. It falls a clock after only one place is left.

    Latency: 1 clock. It passes a word a clock.
    """

    def __init__(self, width: int, depth: int) -> None:
        self._depth = depth
        words_in = In(stream.Signature(width, always_ready=True))
        super().__init__({"i": words_in, "o": Out(stream.Signature(width)), "room": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.words = words = Memory(shape=len(self.i.p), depth=self._depth, init=[])
        write, read = words.write_port(), words.read_port(domain="comb")
        head, tail = Signal(range(2 * self._depth)), Signal(range(2 * self._depth))
        m.d.comb += [write.en.eq(self.i.valid), write.addr.eq(head), write.data.eq(self.i.p), read.addr.eq(tail)]
        m.d.comb += self.o.p.eq(read.data)

        taken = wire(m, "taken", self.o.valid & self.o.ready)
        for pointer, moves in ((head, self.i.valid), (tail, taken)):
            with m.If(moves):
                m.d.sync += pointer.eq(add(pointer, Const(1), len(pointer)))
        level = wire(m, "level", (head - tail)[: len(head)])
        m.d.sync += self.room.eq(~level[-1] & ~level[:-1].all())
        m.d.sync += self.o.valid.eq(self.i.valid | level[1:].any() | (level[0] & ~taken))
        return m
