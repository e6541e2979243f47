"""The encoder core."""

from __future__ import annotations

from itertools import pairwise
from typing import Any, ClassVar

from amaranth.hdl import Module, Mux, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from vpbtc.config import BYTES_PER_BEAT, Core
from vpbtc.header import Header
from vpbtc_rtl.blocks.conditioner import FAULTS, Conditioner
from vpbtc_rtl.blocks.fifo import Fifo
from vpbtc_rtl.blocks.framer import Framer
from vpbtc_rtl.blocks.gearbox import Gearbox
from vpbtc_rtl.blocks.line_buffer import LineBuffer
from vpbtc_rtl.blocks.packer import Packer, chunks
from vpbtc_rtl.blocks.skid import Skid
from vpbtc_rtl.layouts import octets, packed, video
from vpbtc_rtl.modes import CODERS
from vpbtc_rtl.pipeline import Timed, Timeline


class Encoder(wiring.Component):
    """AXI4-Stream video in on `i`; the bytes of a `.vpb` stream out on `o`.

    With the output ready, a stripe's bytes, but for one partial word, have left `latency` clocks after the time of
    four lines that follows its last pixel.
    """

    port_meanings: ClassVar[dict[str, str]] = {
        "status_short_line": "sticky: tlast came early; the line was filled and its slice marked as padded",
        "status_long_line": "sticky: tlast came late; the line was cut and its slice marked as padded",
        "status_early_start": "sticky: tuser came inside a frame; that frame was closed as aborted",
        "status_missing_start": "sticky: pixels without tuser followed a whole frame, and were dropped",
    }

    def __init__(self, core: Core) -> None:
        self._core, lanes, coding = core, core.pixels_per_clock, core.coding
        coder = CODERS[coding.mode](core)
        parts = [field.width for name, field in coder.o.p.shape() if name.startswith("value")]
        word_bits = next(
            8 * n for n in BYTES_PER_BEAT if n >= core.beat_bytes and chunks(parts, 8 * n) <= core.block_clocks
        )
        line_buffer, packer = LineBuffer(lanes, core.width), Packer(lanes, parts, word_bits)
        in_flight = line_buffer.latency + coder.latency + packer.latency + core.block_clocks
        self._blocks: dict[str, Any] = {
            "entry": Skid(video(8 * lanes)),
            "conditioner": Conditioner(lanes, core.width, core.height, coding.slice_lines),
            "line_buffer": line_buffer,
            "coder": coder,
            "packer": packer,
            "fifo": Fifo(packed(word_bits), max(512, 2 << (in_flight + 4).bit_length()), in_flight),
            "framer": Framer(word_bits, Header.of(coding, core.width, core.height, coding.first_frame)),
            "gearbox": Gearbox(word_bits, core.beat_bytes),
            "exit": Skid(octets(core.beat_bytes)),
        }
        self.latency = sum(block.latency for block in self._blocks.values()) + 2 * 128 // word_bits
        super().__init__(
            {
                "i": In(stream.Signature(video(8 * lanes))),
                "o": Out(stream.Signature(octets(core.beat_bytes))),
                "status": Out(FAULTS),
                "status_clear": In(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        for name, block in self._blocks.items():
            m.submodules[name] = block
        entry, conditioner, line_buffer, coder, packer, fifo, framer, gearbox, exit = self._blocks.values()

        wiring.connect(m, wiring.flipped(self.i), entry.i)
        for chain in ((entry, conditioner, line_buffer), (packer, fifo, framer, gearbox, exit)):
            for source, sink in pairwise(chain):
                wiring.connect(m, source.o, sink.i)
        wiring.connect(m, exit.o, wiring.flipped(self.o))

        t = Timeline(m, line_buffer.o.valid, self._core.block_clocks)
        m.d.comb += [
            line_buffer.room.eq(fifo.room),
            coder.i.valid.eq(line_buffer.o.valid),
            coder.i.p.samples.eq(line_buffer.o.p.samples),
            packer.i.valid.eq(coder.o.valid),
            *(packer.i.p[name].eq(coder.o.p[name]) for name, _ in coder.o.p.shape()),
            packer.i.p.tag.eq(t.at(Timed(Value.cast(line_buffer.o.p.tag), 0), coder.latency)),
        ]
        m.d.sync += self.status.eq(Mux(self.status_clear, 0, self.status) | conditioner.faults.as_value())
        return m
