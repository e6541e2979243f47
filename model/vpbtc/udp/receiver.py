"""Receiving a stream: from the batches of a `Listener` to decoded frames, until a limit or a timeout ends it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING

from vpbtc.checks import check_integer, check_number
from vpbtc.errors import ConfigError, VpbtcError

if TYPE_CHECKING:
    from vpbtc.codec.decoding.findings import Finding, Report
    from vpbtc.codec.request import Request
    from vpbtc.frame import Frame
    from vpbtc.udp.listener import Batch
    from vpbtc.udp.ordering import Gathered, Reassembler

DEFAULT_TIMEOUT = 5
"""Seconds. Unlike a timeout that the user gives, it starts only with the first datagram."""
PAUSE_SECONDS = 1
"""After so long a silence, no datagram is still on its way."""
_MAX_FRAMES = (1 << 63) - 1


@dataclass(frozen=True)
class Limits:
    """What ends a capture."""

    frames: int | None = None
    timeout: float | None = None
    """The seconds for which nothing intact may arrive."""

    def __post_init__(self) -> None:
        if self.frames is not None:
            check_integer("frames", self.frames, 1, _MAX_FRAMES)
        if self.timeout is not None and not check_number("timeout", self.timeout, 0, math.inf):
            raise ConfigError("timeout must be above 0: for no timeout, give inf")

    def check_source(self, is_udp: bool, bare: bool) -> None:
        """Refuse what this kind of source rules out."""
        if self.timeout is not None and not is_udp:
            raise ConfigError("timeout is for a udp:// address: leave it out")
        if bare and is_udp:
            raise ConfigError("a bare stream has no slice heads to sort datagrams by: leave out bare")


@dataclass
class Tally:
    """The counts of a capture so far."""

    frames: int = 0
    datagrams: int = 0
    bytes: int = 0
    slices: int = 0
    """Of those frames, the lost ones included."""
    lost_slices: int = 0
    missing_frames: int = 0
    """Those of which nothing of use came."""
    faulty_slices: int = 0
    """Those that the encoder marked as padded or aborted."""
    dropped_datagrams: int = 0
    """Those that arrived while the decoder was too far behind."""

    def count(self, finding: Finding) -> None:
        if finding.kind == "filled":
            self.lost_slices += finding.count
        elif finding.kind in ("dropped", "lost"):
            self.missing_frames += finding.count
        elif finding.kind in ("padded", "aborted"):
            self.faulty_slices += finding.count


class Receiver:
    """Decodes one capture. `name` is for errors, and `tally` is kept up to date."""

    def __init__(self, name: str, request: Request, limits: Limits, report: Report, tally: Tally) -> None:
        self.tally = tally
        self._name, self._request, self._limits, self._report = name, request, limits, report

    def frames(self, batches: Iterable[Batch]) -> Iterator[Frame]:
        """Frames of full size. To get none is an error. If the batches end, a frame that was arriving is left out."""
        return islice(self._frames(batches), self._limits.frames)

    def _frames(self, batches: Iterable[Batch]) -> Iterator[Frame]:
        from vpbtc.udp.decoding import FrameDecoder
        from vpbtc.udp.ordering import Reassembler

        request, tally = self._request, self.tally
        reassembler = Reassembler()
        decoder = FrameDecoder(request.tables, request.threads, request.enhance, self._note)
        arrivals = self._gather(batches, reassembler)
        for gathered in _from_a_frames_start(arrivals) if self._limits.frames == 1 else arrivals:
            for frame in self._naming_errors(decoder.decode, gathered):
                tally.frames, tally.slices = decoder.frames, decoder.slices
                yield frame
        if not tally.frames:
            raise VpbtcError(f"{self._name}: {self._why_no_frame(reassembler)}")

    def _gather(self, batches: Iterable[Batch], reassembler: Reassembler) -> Iterator[Gathered]:
        """The times are those of arrival, so a decoder that is behind does not change what comes out."""
        timeout = self._limits.timeout or DEFAULT_TIMEOUT
        last_intact = None
        is_paused = False
        for batch in batches:
            pieces = reassembler.pieces
            self.tally.datagrams += len(batch.datagrams)
            self.tally.bytes += sum(map(len, batch.datagrams))
            self.tally.dropped_datagrams += batch.dropped
            for datagram in batch.datagrams:
                yield from reassembler.add(datagram)
            is_unlimited = self._limits.timeout is None and not self.tally.datagrams
            if last_intact is None or is_unlimited or batch.dropped or reassembler.pieces > pieces:
                last_intact, is_paused = batch.time, False
            elif batch.time - last_intact >= timeout:
                yield from reassembler.end()
                return
            elif batch.time - last_intact >= PAUSE_SECONDS and not is_paused:
                is_paused = True
                yield from reassembler.pause()
        yield from reassembler.end() if is_paused else reassembler.pause()

    def _naming_errors(self, decode: Callable[[Gathered], Iterator[Frame]], gathered: Gathered) -> Iterator[Frame]:
        try:
            yield from decode(gathered)
        except VpbtcError as error:
            raise VpbtcError(f"{self._name}: {error}") from None

    def _note(self, finding: Finding) -> None:
        self.tally.count(finding)
        self._report(finding)

    def _why_no_frame(self, reassembler: Reassembler) -> str:
        if not self.tally.datagrams:
            return "nothing arrived: check the address that the sender uses, and the firewall"
        if refusal := reassembler.joiner.refusal:
            return refusal.cause
        arrived = f"{self.tally.datagrams} datagram{'' if self.tally.datagrams == 1 else 's'} arrived"
        if reassembler.pieces:
            return f"{arrived}, but not both a frame header and enough intact slices"
        return f"{arrived}, but no intact slice: each must start a datagram, as with --packet-bytes"


def _from_a_frames_start(arrivals: Iterator[Gathered]) -> Iterator[Gathered]:
    """Leave out a first frame that was under way when the capture began, if one with slices follows it."""
    if (first := next(arrivals, None)) is not None:
        yield first if first.header else next((later for later in arrivals if later.slices), first)
        yield from arrivals
