"""Samples the `cfg_*` ports with each beat, and checks them."""

from __future__ import annotations

from amaranth.hdl import Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from vpbtc.config import Coding
from vpbtc.format.modes import BETA_BITS, MAX_BETA
from vpbtc.format.samples import MAX_SIDE
from vpbtc_rtl.encoder.settings import PORTS, budgets, with_request
from vpbtc_rtl.stream.beats import video_beat

_MAX_BETA = int(MAX_BETA * (1 << BETA_BITS))


class SettingsCheck(wiring.Component):
    """Adds to each beat the settings that were on the ports when it came, and whether they are in range.

    Parameters:
        bits: the width of a beat's data.
        coding: says which settings the mode reads. The others are not checked, and leave as 0.
        max_width: the longest line that the core can hold.
        narrow: a line of fewer pixels than this is marked as narrow. It is the conditioner's `narrow`.

    Ports:
        i (`video_beat`): the video. Its ready is `o.ready`, with no register.
        cfg (`PORTS`): the settings.
        o (`with_request`): the same beats, each with its `REQUEST`.

    Latency: 1 clock. It passes a beat a clock.
    """

    latency = 1

    def __init__(self, bits: int, coding: Coding, max_width: int, narrow: int) -> None:
        self._coding, self._max_width, self._narrow = coding, max_width, narrow
        super().__init__(
            {
                "i": In(stream.Signature(video_beat(bits))),
                "cfg": In(PORTS),
                "o": Out(stream.Signature(with_request(bits))),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        beat = Signal.like(self.i.p, reset_less=True)
        cfg = Signal(PORTS, reset_less=True)
        m.d.comb += self.i.ready.eq(self.o.ready)
        with m.If(self.o.ready):
            m.d.sync += [self.o.valid.eq(self.i.valid), beat.eq(self.i.p), cfg.eq(self.cfg)]
        m.d.comb += [self.o.p[name].eq(beat[name]) for name, _ in beat.shape()]

        request = self.o.p.request
        settings = request.settings
        bad = (cfg.width == 0) | (cfg.width > self._max_width) | (cfg.height == 0) | (cfg.height > MAX_SIDE)
        if self._coding.bayer:
            bad |= cfg.width[0] | cfg.height[0]  # A mosaic is whole 2x2 patterns.
        m.d.comb += [settings.width.eq(cfg.width), settings.height.eq(cfg.height)]
        if self._coding.uses("beta"):
            bad |= cfg.beta > _MAX_BETA
            m.d.comb += settings.beta.eq(cfg.beta)
        if self._coding.has_core_rate_control:
            allowed, controlled = budgets(self._coding), cfg.budget != 0
            bad |= (controlled | self._coding.constant) & ((cfg.budget < allowed[0]) | (cfg.budget > allowed[-1]))
            m.d.comb += settings.budget.eq(cfg.budget[: allowed[-1].bit_length()])
            m.d.comb += settings.quality.eq(Mux(controlled, 0, cfg.quality))
        else:
            if self._coding.capabilities.has_rate_control:
                bad |= cfg.budget != 0  # A budget that the core cannot keep must not be ignored.
            if self._coding.reads_quality:
                m.d.comb += settings.quality.eq(cfg.quality)
        m.d.comb += [request.bad.eq(bad), request.narrow.eq(cfg.width < self._narrow)]
        return m
