"""LiteEth's RMII PHY, with the gap between frames that Ethernet requires."""

from __future__ import annotations

from liteeth.common import eth_interpacket_gap, eth_phy_description
from liteeth.phy.rmii import LiteEthPHYRMII
from litex.soc.interconnect import stream
from migen import If, Record, Signal

CLOCKS_PER_BYTE = 4


class RmiiPhy(LiteEthPHYRMII):
    """100 Mbit/s on the PHY's own clock.

    The MAC of LiteEth 2024.12 waits 12 clocks between frames, where Ethernet asks for the time of 12 bytes. A receiver
    may drop a frame that follows so closely, and most of this design's frames follow at once.
    """

    integrated_ifg_inserter = True  # The MAC then adds no gap of its own.

    def __init__(self, clock_pins: Record, pins: Record) -> None:
        super().__init__(clock_pins, pins, refclk_cd=None)
        self.sink = sink = stream.Endpoint(eth_phy_description(8))

        gap_clocks = eth_interpacket_gap * CLOCKS_PER_BYTE
        clocks_left = Signal(max=gap_clocks + 1)
        self.comb += If(clocks_left == 0, sink.connect(self.tx.sink))
        self.sync.eth_tx += If(sink.valid & sink.ready & sink.last, clocks_left.eq(gap_clocks)).Elif(
            clocks_left != 0, clocks_left.eq(clocks_left - 1)
        )
