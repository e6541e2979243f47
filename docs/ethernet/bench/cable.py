"""The cocotb test, which joins the PHY of `bench.v` to the simulated host. It runs inside the simulator."""

from __future__ import annotations

import logging
import pickle
from pathlib import Path
from typing import Any, NamedTuple

import cocotb
from cocotb.triggers import Timer, with_timeout
from cocotb.utils import get_time_from_sim_steps
from cocotbext.eth import GmiiFrame, MiiSink, MiiSource
from cocotbext.eth.constants import ETH_PREAMBLE

from bench.host import Host

JOB_FILE = Path("job.pickle")
RESULT_FILE = Path("result.pickle")
GAP_NS = 960
"""The least time between two frames: that of 12 bytes."""
PING = b"\0\1\0\1" + bytes(range(56))


class Job(NamedTuple):
    host: Host
    stream_bytes: int
    """The run ends when this much has arrived."""
    time_limit_ns: int


class Result(NamedTuple):
    datagrams: list[bytes]
    damaged: bool
    """The red LED at the end."""
    skipped: bool
    """The blue one."""


async def serve(dut: Any, host: Host, stream_bytes: int) -> None:
    """Check each frame on the wire, and pass it to the host.

    Once video flows, the host asks for the board's address. Then it sends the board a datagram, and a ping.
    """
    from_board = MiiSink(dut.mii_txd, None, dut.mii_tx_en, dut.mii_clk)
    to_board = MiiSource(dut.mii_rxd, None, dut.mii_rx_dv, dut.mii_clk)
    to_board.ifg = 24  # In nibbles.
    last_end = None
    has_asked = has_pinged = False
    while sum(map(len, host.datagrams)) < stream_bytes or not host.echoes:
        frame = await from_board.recv()
        assert frame.get_preamble() == ETH_PREAMBLE, "a frame has the wrong preamble"
        assert frame.check_fcs(), "a frame has the wrong FCS"
        if last_end is not None:
            gap = get_time_from_sim_steps(frame.sim_time_start - last_end, "ns")
            assert gap >= GAP_NS, f"two frames are only {gap:.0f} ns apart"
        last_end = frame.sim_time_end

        if answer := host.receive(bytes(frame.get_payload())):
            to_board.send_nowait(GmiiFrame.from_payload(answer))
        if host.datagrams and not has_asked:
            to_board.send_nowait(GmiiFrame.from_payload(host.ask_for_board()))
            has_asked = True
        if host.knows_board and not has_pinged:
            to_board.send_nowait(GmiiFrame.from_payload(host.datagram(b"nobody reads this")))
            to_board.send_nowait(GmiiFrame.from_payload(host.ping(PING)))
            has_pinged = True
    assert host.echoes == [PING], "the echo differs from the ping"


@cocotb.test()
async def receive_video(dut: Any) -> None:
    logging.getLogger("cocotb.bench").setLevel(logging.WARNING)
    job = pickle.loads(JOB_FILE.read_bytes())
    await Timer(1, "us")  # The pins are not valid before the first clocks.
    await with_timeout(serve(dut, job.host, job.stream_bytes), job.time_limit_ns, "ns")
    red, _, blue = (not int(dut.leds_n.value) >> led & 1 for led in range(3))
    RESULT_FILE.write_bytes(pickle.dumps(Result(job.host.datagrams, damaged=red, skipped=blue)))
