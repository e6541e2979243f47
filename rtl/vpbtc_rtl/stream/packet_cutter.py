"""A limit on the length of packets."""

from __future__ import annotations

from amaranth.hdl import Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from vpbtc_rtl.stream.beats import byte_beat


class PacketCutter(wiring.Component):
    """Cuts each packet into full ones and the rest. Only `last` changes.

    Parameters:
        beat_bytes: the width of a beat.
        beats: the beats of a full packet, at least 2.

    Ports:
        i, o (`byte_beat`): the stream. `o.last` is the OR of `i.last` and a register.

    Latency: none; there is no register on the way. It passes a beat a clock.
    """

    latency = 0

    def __init__(self, beat_bytes: int, beats: int) -> None:
        assert beats >= 2
        self._beats = beats
        signature = stream.Signature(byte_beat(beat_bytes))
        super().__init__({"i": In(signature), "o": Out(signature)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        sent = Signal(range(self._beats))  # The beats of this packet that have left.
        fills_packet = Signal()
        wiring.connect(m, wiring.flipped(self.i), wiring.flipped(self.o))
        m.d.comb += self.o.p.last.eq(self.i.p.last | fills_packet)
        with m.If(self.o.valid & self.o.ready):
            m.d.sync += [
                sent.eq(Mux(self.o.p.last, 0, sent + 1)),
                fills_packet.eq(~self.o.p.last & (sent == self._beats - 2)),
            ]
        return m
