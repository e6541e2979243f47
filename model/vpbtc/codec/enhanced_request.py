"""A request for the decoder's optional filter."""

from __future__ import annotations

from collections.abc import Iterator

from vpbtc import codec
from vpbtc.codec.bare import bare_hint
from vpbtc.codec.findings import Report
from vpbtc.codec.request import Request
from vpbtc.codec.window import Source
from vpbtc.errors import ConfigError
from vpbtc.frame import Frame


class EnhancedRequest(Request):
    """The filter looks beyond a rectangle, so frames are decoded whole."""

    def __post_init__(self) -> None:
        if self.bare:
            raise ConfigError("the filter is not available for a bare stream: leave out enhance")

    def frames(self, source: Source, report: Report) -> Iterator[Frame]:
        with bare_hint():
            yield from codec.decode(
                source, self.tables, threads=self.threads, salvage=self.salvage, enhance=True, report=report
            )
