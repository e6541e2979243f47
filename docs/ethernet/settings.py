"""The options of the example, and the checks that they fit each other and the link."""

from __future__ import annotations

import argparse
import re
from dataclasses import dataclass
from ipaddress import IPv4Address

from vpbtc.config import Coding, Core
from vpbtc.errors import ConfigError
from vpbtc.format.packets import full_packet_bytes
from vpbtc.format.samples import divide_up

VIDEO_HZ = 75e6
"""The encoder's clock. It takes a pixel on each, so this is also the fastest pixel clock."""
LINK_BITS_PER_SECOND = 100e6
MAX_PACKET_BYTES = 1472
"""What an Ethernet frame of 1500 bytes holds after the IP and UDP headers."""
PACKET_OVERHEAD_BYTES = 66
"""Preamble 8, Ethernet header 14, IP header 20, UDP header 8, FCS 4, and the gap of 12."""
MIN_BLANK_PIXELS = 16
MIN_BLANK_LINES = 8


@dataclass(frozen=True)
class Settings:
    """Everything that is built into the bitstream."""

    core: Core
    frame_rate: float
    pattern: bool
    board_mac: int
    board_ip: IPv4Address
    host_ip: IPv4Address
    port: int

    def __post_init__(self) -> None:
        if self.board_ip == self.host_ip:
            raise ConfigError(f"the board and the host are both {self.host_ip}: give them different addresses")
        if not 1 <= self.port <= 65535:
            raise ConfigError(f"port {self.port} is not from 1 to 65535")
        if not 1 <= self.frame_rate <= 100_000:
            raise ConfigError(f"frame rate {self.frame_rate:g} is not from 1 to 100000")
        if self.core.packet_bytes > MAX_PACKET_BYTES:
            raise ConfigError(f"an Ethernet frame holds {MAX_PACKET_BYTES} bytes of a datagram: lower --packet-bytes")
        if self.line_clocks < self.core.width + MIN_BLANK_PIXELS:
            raise ConfigError(f"that needs a pixel clock over {VIDEO_HZ / 1e6:g} MHz: lower --size or --frame-rate")
        if self.wire_rate > LINK_BITS_PER_SECOND:
            raise ConfigError(
                f"that needs {self.wire_rate / 1e6:.1f} Mbit/s on the wire, and the link has "
                f"{LINK_BITS_PER_SECOND / 1e6:g}: lower --bpp, --size or --frame-rate"
            )

    @property
    def frame_lines(self) -> int:
        """The lines of a frame with its blanking, in the proportion of 1080p: 1125 for 1080."""
        return self.core.height + max(self.core.height // 24, MIN_BLANK_LINES)

    @property
    def line_clocks(self) -> int:
        """The clocks of a line with its blanking."""
        return round(VIDEO_HZ / (self.frame_rate * self.frame_lines))

    @property
    def wire_rate(self) -> float:
        """The bits a second that the link must carry while lines arrive. Each slice may end in a short packet."""
        core = self.core
        payload = core.coding.bpp * core.width * core.height / 8
        packets = payload / full_packet_bytes(core.packet_bytes) + divide_up(core.height, core.coding.slice_lines)
        frame_bits = 8 * (payload + PACKET_OVERHEAD_BYTES * packets)
        return frame_bits * self.frame_rate * self.frame_lines / core.height

    @classmethod
    def of(cls, options: argparse.Namespace) -> Settings:
        width, height = options.size
        coding = Coding(mode="walsh", bpp=options.bpp, fifo_bytes=options.fifo_bytes, slice_lines=options.slice_lines)
        core = Core(
            coding=coding,
            width=width,
            height=height,
            input="camera",
            pixels_per_clock=1,
            bytes_per_beat=1,
            packet_bytes=options.packet_bytes,
        )
        return cls(
            core=core,
            frame_rate=options.frame_rate,
            pattern=options.pattern,
            board_mac=options.board_mac,
            board_ip=options.board_ip,
            host_ip=options.host_ip,
            port=options.port,
        )


def option_parser(description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    add = parser.add_argument
    add("--size", type=_size, default="1920x1080", help="of the camera's picture")
    add("--frame-rate", type=float, default=30, help="of the pattern, or the most that the camera sends")
    add("--pattern", action="store_true", help="send a test pattern, and leave the camera's pins unused")
    add("--bpp", type=float, default=1.25, help="the budget, in bits a pixel")
    add("--fifo-bytes", type=int, default=28672, help="the encoder's output FIFO")
    add("--slice-lines", type=int, default=32, help="what a lost datagram costs")
    add("--packet-bytes", type=int, default=MAX_PACKET_BYTES, help="the longest datagram")
    add("--board-mac", type=_mac_address, default="02:00:00:00:00:02", help="the board's Ethernet address")
    add("--board-ip", type=_ip_address, default="192.168.77.2", help="the board's address")
    add("--host-ip", type=_ip_address, default="192.168.77.1", help="the receiver, on the same network")
    add("--port", type=int, default=5000, help="the UDP port at both ends")
    return parser


def _size(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"([0-9]{1,5})x([0-9]{1,5})", text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a size such as 1280x720")
    return int(match[1]), int(match[2])


def _mac_address(text: str) -> int:
    if not re.fullmatch(r"[0-9A-Fa-f]{2}(:[0-9A-Fa-f]{2}){5}", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not an Ethernet address such as 02:00:00:00:00:02")
    address = int(text.replace(":", ""), 16)
    is_group = int(text[:2], 16) & 1
    if is_group or address == 0:
        raise argparse.ArgumentTypeError(f"{text} is not the address of one device")
    return address


def _ip_address(text: str) -> IPv4Address:
    try:
        address = IPv4Address(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not an IPv4 address such as 192.168.77.1") from None
    is_broadcast = address.packed[-1] == 255  # LiteEth takes it for one on a network of any size.
    if is_broadcast or address.is_multicast or address.is_loopback or address.is_reserved or address.packed[0] == 0:
        raise argparse.ArgumentTypeError(f"{text} is not the address of one device on a network")
    return address
