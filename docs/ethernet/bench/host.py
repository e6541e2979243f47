"""The network stack of the simulated host. It only reads and makes bytes, and opens no socket."""

from __future__ import annotations

import struct
from dataclasses import dataclass, field
from ipaddress import IPv4Address

BROADCAST_MAC = b"\xff" * 6
HOST_MAC = bytes.fromhex("020000000001")
MIN_FRAME_BYTES = 60

ETHERNET = struct.Struct("!6s6sH")
ARP = struct.Struct("!HHBBH6s4s6s4s")
IP = struct.Struct("!BBHHHBBH4s4s")
UDP = struct.Struct("!HHHH")
ICMP = struct.Struct("!BBH")

TYPE_IP, TYPE_ARP = 0x0800, 0x0806
ARP_FOR_IP_ON_ETHERNET = (1, TYPE_IP, 6, 4)
ARP_REQUEST, ARP_REPLY = 1, 2
IP_VERSION_AND_SIZE = 0x45
PROTOCOL_ICMP, PROTOCOL_UDP = 1, 17
ECHO_REPLY, ECHO_REQUEST = 0, 8


def checksum(data: bytes) -> int:
    """The Internet checksum, which is 0 over data that hold their own."""
    total = sum(int.from_bytes(data[at : at + 2].ljust(2, b"\0")) for at in range(0, len(data), 2))
    while total >> 16:
        total = (total & 0xFFFF) + (total >> 16)
    return total ^ 0xFFFF


@dataclass
class Host:
    """Answers ARP, and keeps what is sent to it. Any frame that is not as it should be fails an assertion."""

    board_mac: bytes
    board_ip: IPv4Address
    host_ip: IPv4Address
    port: int
    datagrams: list[bytes] = field(default_factory=list)
    echoes: list[bytes] = field(default_factory=list)
    knows_board: bool = False
    """Whether the board has answered `ask_for_board`."""

    def receive(self, frame: bytes) -> bytes | None:
        """Take a frame without its preamble and FCS. Returns the answer, if it needs one."""
        assert len(frame) >= MIN_FRAME_BYTES, "a frame is too short"
        destination, source, kind = ETHERNET.unpack_from(frame)
        assert source == self.board_mac, "a frame has the wrong sender"
        body = frame[ETHERNET.size :]
        if (destination, kind) == (BROADCAST_MAC, TYPE_ARP):
            return self._answer_arp(body)
        assert destination == HOST_MAC, "a frame is not for the host"
        if kind == TYPE_ARP:
            expected = (*ARP_FOR_IP_ON_ETHERNET, ARP_REPLY, *self._board, *self._host)
            assert ARP.unpack_from(body) == expected, "an ARP reply is malformed"
            self.knows_board = True
        else:
            assert kind == TYPE_IP, "a frame is neither ARP nor IP"
            self._receive_ip(body)
        return None

    def ask_for_board(self) -> bytes:
        """A frame that asks for the board's Ethernet address."""
        request = ARP.pack(*ARP_FOR_IP_ON_ETHERNET, ARP_REQUEST, *self._host, bytes(6), self.board_ip.packed)
        return ETHERNET.pack(BROADCAST_MAC, HOST_MAC, TYPE_ARP) + request

    def ping(self, data: bytes) -> bytes:
        """A frame that asks the board to echo `data`, whose first 4 bytes are the identifier and the number."""
        total = checksum(ICMP.pack(ECHO_REQUEST, 0, 0) + data)
        return self._ip_frame(PROTOCOL_ICMP, ICMP.pack(ECHO_REQUEST, 0, total) + data)

    def datagram(self, data: bytes) -> bytes:
        """A frame with a datagram for the board's port."""
        return self._ip_frame(PROTOCOL_UDP, UDP.pack(self.port, self.port, UDP.size + len(data), 0) + data)

    @property
    def _board(self) -> tuple[bytes, bytes]:
        return self.board_mac, self.board_ip.packed

    @property
    def _host(self) -> tuple[bytes, bytes]:
        return HOST_MAC, self.host_ip.packed

    def _ip_frame(self, protocol: int, body: bytes) -> bytes:
        def header(total: int) -> bytes:
            addresses = self.host_ip.packed, self.board_ip.packed
            return IP.pack(IP_VERSION_AND_SIZE, 0, IP.size + len(body), 0, 0, 64, protocol, total, *addresses)

        return ETHERNET.pack(self.board_mac, HOST_MAC, TYPE_IP) + header(checksum(header(0))) + body

    def _answer_arp(self, request: bytes) -> bytes:
        *fields, _, wanted = ARP.unpack_from(request)
        assert fields == [*ARP_FOR_IP_ON_ETHERNET, ARP_REQUEST, *self._board], "an ARP request is malformed"
        assert wanted == self.host_ip.packed, "an ARP request is for another host"
        reply = ARP.pack(*ARP_FOR_IP_ON_ETHERNET, ARP_REPLY, *self._host, *self._board)
        return ETHERNET.pack(self.board_mac, HOST_MAC, TYPE_ARP) + reply

    def _receive_ip(self, packet: bytes) -> None:
        version, _, length, _, fragment, hops, protocol, _, *addresses = IP.unpack_from(packet)
        assert checksum(packet[: IP.size]) == 0, "an IP header has the wrong checksum"
        assert version == IP_VERSION_AND_SIZE and fragment == 0 and hops > 0, "an IP header is malformed"
        assert addresses == [self.board_ip.packed, self.host_ip.packed], "an IP header has the wrong addresses"
        assert len(packet) == max(length, MIN_FRAME_BYTES - ETHERNET.size), "an IP header has the wrong length"
        body = packet[IP.size : length]
        if protocol == PROTOCOL_ICMP:
            assert body[0] == ECHO_REPLY and checksum(body) == 0, "an echo is malformed"
            self.echoes.append(body[ICMP.size :])
        else:
            # LiteEth sends no UDP checksum, which 0 stands for.
            expected = (PROTOCOL_UDP, self.port, self.port, len(body), 0)
            assert (protocol, *UDP.unpack_from(body)) == expected, "a UDP header is malformed"
            self.datagrams.append(body[UDP.size :])
