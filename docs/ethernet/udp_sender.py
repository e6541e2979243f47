"""From packets of bytes to LiteEth's UDP port."""

from __future__ import annotations

from ipaddress import IPv4Address

from liteeth.common import eth_udp_user_description
from litex.gen import LiteXModule
from litex.soc.interconnect import stream
from litex.soc.interconnect.packet import PacketFIFO
from migen import If, Mux, Signal

FIFO_BYTES = 2048
"""One block RAM. It fills three times as fast as the link empties it, so the next packet is whole in time."""
FIFO_PACKETS = 7


class UdpSender(LiteXModule):
    """Sends each packet as one datagram.

    The headers state the length, and Ethernet cannot pause inside a frame. So a packet waits here until it is whole.
    LiteEth's own `LiteEthUDPStreamer` does not serve: it misses the end of a packet that arrives while it is sending.

    Parameters:
        host, port: where the datagrams go. They come from the same port.

    Ports:
        sink (`data`, 8 bits): packets of at most `FIFO_BYTES`, each ended by `last`.
        source: for the sink of a LiteEth UDP port of 8 bits.
    """

    def __init__(self, host: IPv4Address, port: int) -> None:
        self.sink = sink = stream.Endpoint([("data", 8)])
        self.source = source = stream.Endpoint(eth_udp_user_description(8))

        length = Signal(max=FIFO_BYTES + 1, reset=1)  # Up to and including the byte on offer.
        layout = stream.EndpointDescription([("data", 8)], [("length", len(length))])
        self.fifo = fifo = PacketFIFO(layout, FIFO_BYTES, FIFO_PACKETS, buffered=True)
        self.sync += If(sink.valid & sink.ready, length.eq(Mux(sink.last, 1, length + 1)))
        self.comb += [
            sink.connect(fifo.sink, omit={"valid"}),
            # `PacketFIFO` stores a length on each clock on which a last byte is valid, even if it has no room for that.
            fifo.sink.valid.eq(sink.valid & fifo.sink.ready),
            fifo.sink.length.eq(length),
            fifo.source.connect(source),
            source.last_be.eq(source.last),
            source.ip_address.eq(int(host)),
            source.src_port.eq(port),
            source.dst_port.eq(port),
        ]
