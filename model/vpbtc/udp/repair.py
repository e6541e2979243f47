"""Finding the datagrams of a slice among those that came out of order.

Only a slice's first datagram says what it is. The others have no number, so the slice's CRC must tell their order.
All but the last are as long as the first. The search starts from the order of arrival, and tries ever more edits:

    skip a datagram, which is of another slice     cost 1
    take the next but one first                    cost 1
    take one from further off                      cost 2, or 1 for the one that came just before the first

Each order that is tried has a chance of 2**-32 to pass the CRC wrongly, so the limits on steps also bound that risk.
"""

from __future__ import annotations

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from vpbtc.codec.decoding.slices import CRC_RESIDUE

_MOST_STEPS = (8192, 8192, 1024, 512)
"""By the cost of the edits that are allowed. A step adds one datagram to a CRC."""
_REACH = 8
"""The farthest that a datagram is fetched from, counted in datagrams that no slice has claimed."""
_STEPS_PER_DATAGRAM = 16
_MOST_SAVED_STEPS = 1 << 16


@dataclass(eq=False, slots=True)
class Datagram:
    """One that may be a part of a longer slice."""

    data: bytes
    arrival: int
    """Its place in the order of arrival."""
    is_repeat: bool
    """The same bytes came a short while before. In a flat or a still picture, they may yet be new."""


class Repairer:
    """Searches within an allowance that grows with each datagram, so that no input can make it slow."""

    def __init__(self) -> None:
        self._saved_steps = _MOST_SAVED_STEPS
        self._steps = 0
        self._full_size = 0

    def earn(self) -> None:
        """Count a datagram that has arrived."""
        self._saved_steps = min(self._saved_steps + _STEPS_PER_DATAGRAM, _MOST_SAVED_STEPS)

    def find(
        self, beginning: bytes, full_size: int, before: Sequence[Datagram], after: Sequence[Datagram]
    ) -> list[Datagram] | None:
        """The datagrams that complete a slice's `beginning`, from those that came before and after it, or None."""
        self._full_size = full_size
        crc = zlib.crc32(beginning)
        early = list(reversed(before[-_REACH:]))
        new = [datagram for datagram in after if not datagram.is_repeat]
        orders = [new] if len(new) == len(after) else [new, list(after)]
        for cost, most_steps in enumerate(_MOST_STEPS):
            for order in orders:
                allowed = self._steps = min(most_steps, self._saved_steps)
                found = self._search(crc, order, early, cost, is_first=True)
                self._saved_steps -= allowed - self._steps
                if found:
                    return found
        return None

    def _search(
        self, crc: int, order: list[Datagram], early: list[Datagram], cost: int, is_first: bool = False
    ) -> list[Datagram] | None:
        """Go along `order` until the CRC is right. At each place, also try the edits that `cost` allows."""
        for place in range(len(order) + 1):
            if cost:
                for price, edited, still_early in _edits(order[place:], early, cost, is_first and not place):
                    if self._steps <= 0:
                        return None
                    if found := self._search(crc, edited, still_early, cost - price):
                        return order[:place] + found
            self._steps -= 1
            if place == len(order) or self._steps < 0:
                break
            data = order[place].data
            crc = zlib.crc32(data, crc)
            if crc == CRC_RESIDUE:
                return order[: place + 1]
            if len(data) != self._full_size:
                break
        return None


def _edits(
    order: list[Datagram], early: list[Datagram], cost: int, is_first: bool
) -> Iterator[tuple[int, list[Datagram], list[Datagram]]]:
    """The ways to go on with another datagram than the next: each one's price, its order, and what is left early."""
    if order:
        yield 1, order[1:], early
    for place in range(1, min(len(order), _REACH if cost > 1 else 2)):
        yield min(place, 2), [order[place], *order[:place], *order[place + 1 :]], early
    for place, datagram in enumerate(early if cost > 1 else early[:is_first]):
        price = 1 if is_first and not place else 2
        yield price, [datagram, *order], early[:place] + early[place + 1 :]
