"""An encoder that feeds a decoder, for simulation."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from amaranth.hdl import Cat, Module
from amaranth.lib import data, wiring
from amaranth.lib.wiring import Out

from vpbtc.config import Core
from vpbtc.errors import ConfigError
from vpbtc_rtl.decoder.core import decoder_for
from vpbtc_rtl.export.top import Top, build
from vpbtc_rtl.export.verilog import top_name, verilog_of


class Loopback(wiring.Component):
    """An encoder whose bytes go straight into the matching decoder.

    Parameters:
        core: the encoder's settings. The decoder's follow from them.

    Ports:
        i: the encoder's video input.
        o: the decoder's video output.
        status (a bit a flag): the flags of both cores, named like `encoder_short_line` and `decoder_bad_header`.
        status_clear (1 bit): clears the flags of both.
        cfg, count: the encoder's, if it has them.

    Latency: that of the encoder plus that of the decoder.
    """

    def __init__(self, core: Core) -> None:
        if core.coding.bare and core.has_run_time_settings:
            raise ConfigError("a bare stream cannot tell the decoder its size: leave out --max-width or --bare")
        self._decoder: Any = build("decoder", replace(decoder_for(core), bytes_per_beat=core.beat_bytes))
        self._encoder: Any = build("encoder", core)
        flags = {f"encoder_{name}": 1 for name, _ in self._encoder.status.shape()}
        flags |= {f"decoder_{name}": 1 for name, _ in self._decoder.status.shape()}
        members = dict(self._encoder.signature.members)
        members["o"] = self._decoder.signature.members["o"]
        members["status"] = Out(data.StructLayout(flags))
        super().__init__(members)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.encoder = encoder = self._encoder
        m.submodules.decoder = decoder = self._decoder
        wiring.connect(m, wiring.flipped(self.i), encoder.i)
        wiring.connect(m, encoder.o, decoder.i)
        wiring.connect(m, decoder.o, wiring.flipped(self.o))
        # All other ports are the encoder's.
        for name, member in self.signature.members.items():
            if name not in ("i", "o", "status"):
                outer, inner = getattr(self, name), getattr(encoder, name)
                m.d.comb += outer.eq(inner) if member.flow == Out else inner.eq(outer)
        m.d.comb += [self.status.eq(Cat(encoder.status, decoder.status)), decoder.status_clear.eq(self.status_clear)]
        return m


def loopback_verilog(core: Core) -> str:
    """The Verilog of `Loopback`, with the flat ports of a core."""
    return verilog_of(Top(Loopback(core)), top_name("loopback", core))
