"""Gives each word of the stream to both of its readers: the parser, and the supervisor behind it."""

from __future__ import annotations

from amaranth.hdl import Module, ResetInserter
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from vpbtc_rtl.decoder.input.replay_buffer import ReplayBuffer
from vpbtc_rtl.decoder.interfaces import REPLAY_CONTROL
from vpbtc_rtl.stream.fifo import Fifo
from vpbtc_rtl.stream.resizer import Resizer

_QUEUE_WORDS = 256
_QUEUE_SLACK = ReplayBuffer.latency + 2
"""The words that may reach the queue after its `room` falls: the replay buffer's, and two more on their way."""


class WordSource(wiring.Component):
    """The replay buffer, and the two ways out of it.

        i -> replay buffer -> resizer -+-> to_parser
                                       +-> queue -> to_supervisor

    Only parsing tells where a slice ends, so the supervisor must read behind the parser. The queue holds the words
    between the two. A seek empties the resizer and the queue.

    Parameters:
        beat_bytes: the bytes of a beat at the core's port.
        word_bytes: the bytes of a word at both outputs.

    Ports:
        i (`input_bytes` bytes): the stream, in beats or in words, whichever are narrower. `ready` is a register.
        replay (`REPLAY_CONTROL`): the mark, and the seek. The first byte after reset has the address `origin`.
        to_parser (`word_bytes` bytes, no ready): the words.
        parser_room (1 bit): the parser can take more. A few words still come after it falls.
        to_supervisor (`word_bytes` bytes): the same words, when the supervisor wants them.

    Latency: the replay buffer's, and 1 clock if beats are joined. The queue adds its own. It takes a beat a clock.
    """

    def __init__(self, beat_bytes: int, word_bytes: int) -> None:
        self._word_bytes = word_bytes
        self.input_bytes = min(beat_bytes, word_bytes)
        self._buffer = self._new_buffer()
        self.origin = self._buffer.origin
        super().__init__(
            {
                "i": In(stream.Signature(8 * self.input_bytes)),
                "replay": In(REPLAY_CONTROL),
                "to_parser": Out(stream.Signature(8 * word_bytes, always_ready=True)),
                "parser_room": In(1),
                "to_supervisor": Out(stream.Signature(8 * word_bytes)),
            }
        )

    def _new_buffer(self) -> ReplayBuffer:
        return ReplayBuffer(self.input_bytes)

    def _new_queue(self) -> wiring.Component:
        return Fifo(8 * self._word_bytes, _QUEUE_WORDS, _QUEUE_SLACK)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        resizer = Resizer(self.input_bytes, self._word_bytes)
        queue = self._new_queue()
        m.submodules.replay_buffer = buffer = self._buffer
        m.submodules.resizer = ResetInserter(self.replay.seek)(resizer)
        m.submodules.queue = ResetInserter(self.replay.seek)(queue)

        wiring.connect(m, wiring.flipped(self.i), buffer.i)
        wiring.connect(m, wiring.flipped(self.replay), buffer.control)
        m.d.comb += [
            buffer.room.eq(self.parser_room & queue.room),
            resizer.i.valid.eq(buffer.o.valid),
            resizer.i.p.data.eq(buffer.o.p),
            resizer.i.p.keep.eq(-1),
            resizer.o.ready.eq(1),
        ]
        for sink in (self.to_parser, queue.i):
            m.d.comb += [sink.valid.eq(resizer.o.valid), sink.p.eq(resizer.o.p.data)]
        wiring.connect(m, queue.o, wiring.flipped(self.to_supervisor))
        return m
