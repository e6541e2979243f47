"""The encoder core.

         |------------- input -------------|    modes    |----------------- framing ---------------|
    i -> entry -> conditioner -> line buffer -> coder -> packer -> FIFO -> framer -> gearbox -> exit -> o

Three paths run beside the data:

    room             FIFO -> line buffer
    frame settings   conditioner -> coder and framer     (only with run-time settings)
    release          framer -> conditioner               (likewise: the next frame's settings may be loaded)

Nothing stalls between the line buffer and the FIFO: a block starts only while the FIFO has room for all that are in
flight. The coder of `walsh` has a store of its own, so there `room` goes to the coder, and the coder's to the line
buffer. `input.chain` and `framing.chain` list the blocks that options add or leave out.
"""

from __future__ import annotations

from itertools import pairwise

from amaranth.hdl import Cat, Module, Mux
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from vpbtc.config import Coding, Core
from vpbtc.format.framing import UNIT_BYTES
from vpbtc.format.packets import full_packet_bytes
from vpbtc_rtl.encoder.framing.chain import chunk_framing_blocks, framing_blocks
from vpbtc_rtl.encoder.freezing import Freezer
from vpbtc_rtl.encoder.input.chain import input_bits, input_blocks
from vpbtc_rtl.encoder.layouts import End, Place
from vpbtc_rtl.encoder.modes import coder_class
from vpbtc_rtl.encoder.modes.walsh import LINE_BUFFER_CLOCKS, Walsh
from vpbtc_rtl.encoder.settings import PORTS, budget_meaning
from vpbtc_rtl.search.tie import COUNTS
from vpbtc_rtl.stream.beats import byte_beat, pixel_meaning, video_beat
from vpbtc_rtl.stream.reset_gate import connect_port

_PORT_MEANINGS = {
    "status_short_line": "sticky: tlast came early; the line was filled and its slice marked as padded",
    "status_long_line": "sticky: tlast came late; the line was cut and its slice marked as padded",
    "status_early_start": "sticky: tuser came inside a frame; that frame was closed as aborted",
    "status_missing_start": "sticky: pixels without tuser followed a whole frame, and were dropped",
    "status_bad_setting": "sticky: a cfg input was out of range at tuser; that frame was dropped",
    "cfg_width": "pixels a line, 1 to max-width; like all cfg inputs, taken with the tuser beat",
    "cfg_height": "lines, 1 to 16384",
    "cfg_quality": "0 to 15; read in adaptive mode while cfg_budget is 0",
    "cfg_beta": "Weber threshold times 4096, 0 to 2048; read in vpbtc, tievq and adaptive mode",
    "cfg_budget": "bits a pixel times 256, 128 to 768, or 0 for no rate control; read in adaptive mode",
    "count_searches": "blocks searched since reset or status_clear; wraps",
    "count_distances": "distances computed for them, where a full search takes 128 each; wraps",
}
_RGB_MEANING = "pixels in raster order, the leftmost lowest; G, B, R from the low end"
_SLICE_MEANING = "last beat of a slice; a frame's header goes with its first slice"
_PACKET_MEANING = "last beat of a slice, or of {size} bytes of it; a frame's header goes with its first slice"


def _walsh_meanings(coding: Coding) -> dict[str, str]:
    quality = "0 to 15" if coding.reads_quality else "not read: the step is built in"
    if coding.has_core_rate_control:
        quality = (
            "not read: constant slices need a budget" if coding.constant else "0 to 15; read while cfg_budget is 0"
        )
    return {"cfg_quality": quality, "cfg_budget": budget_meaning(coding)}


class Encoder(wiring.Component):
    """AXI4-Stream video in; the bytes of a `.vpb` stream out.

    For a camera, use `CameraEncoder`, which puts its input stage before this.

    Parameters:
        core: the configuration.

    Ports:
        i.data (`depth * beat_samples` bits, or `3 * depth` for each RGB pixel): pixels, the leftmost lowest.
        i.user, i.last (1 bit each): the first beat of a frame, and the last beat of a line.
        o.data, o.keep (`beat_bytes` bytes, and a bit for each): the stream, the first byte lowest.
        o.last (1 bit): the last beat of a frame, or of a slice or a packet if `core` says so.
        i.ready, o.valid (1 bit each): low while the domain is in reset.
        status (1 bit a fault): sticky flags of the faults that `Conditioner` finds.
        status_clear (1 bit): clears `status` and `count`.
        cfg (`PORTS`): the settings, taken with a frame's first beat. Only with `core.max_width`.
        count (2 x 32 bits): searches, and the distances computed for them. Only with the `tie` engine.

    Latency: with the output ready, all of a stripe's bytes but one partial word have left `latency` clocks after the
    time of a stripe that follows its last pixel, or in `walsh` of two. The clocks for which the `tie` engine stops the
    core come on top, and so does the padding of a constant slice. It takes a beat a clock.
    """

    def __init__(self, core: Core) -> None:
        self._core = core
        self._freezer = Freezer(core.search)
        has_store = not core.coding.capabilities.has_independent_rows
        self._coder = coder = Walsh(core) if has_store else coder_class(core.coding.mode)(core, self._freezer.engine)
        self._input = input_blocks(core, settle=coder.settle, spacing=coder.spacing)
        if isinstance(coder, Walsh):
            assert self._input["line_buffer"].latency <= LINE_BUFFER_CLOCKS
            self._framing = chunk_framing_blocks(core, coder.chunk_bits, coder.coding_latency + core.block_clocks)
        else:
            in_flight = self._input["line_buffer"].latency + coder.latency + core.block_clocks
            self._framing = framing_blocks(core, coder.part_bits, in_flight)

        self.blocks = self._input | {"coder": coder} | self._framing
        """The components by name, in the order of the data."""
        # The padding, status and CRC after a slice's payload take up to two units.
        slice_tail_clocks = 2 * UNIT_BYTES // min(core.beat_bytes, UNIT_BYTES)
        self.latency = sum(block.latency for block in self.blocks.values()) + slice_tail_clocks
        self.port_meanings = dict(_PORT_MEANINGS)
        if core.input == "rgb":
            self.port_meanings["s_axis_tdata"] = _RGB_MEANING
        elif meaning := pixel_meaning(core):
            self.port_meanings["s_axis_tdata"] = meaning
        if has_store:
            self.port_meanings |= _walsh_meanings(core.coding)
        if core.packet_bytes:
            size = full_packet_bytes(core.packet_bytes, core.beat_bytes)
            self.port_meanings["m_axis_tlast"] = _PACKET_MEANING.format(size=size)
        elif core.tlast == "slice":
            self.port_meanings["m_axis_tlast"] = _SLICE_MEANING

        members = {
            "i": In(stream.Signature(video_beat(input_bits(core)))),
            "o": Out(stream.Signature(byte_beat(core.beat_bytes))),
            "status": Out(self.blocks["conditioner"].faults.shape()),
            "status_clear": In(1),
        }
        if self._freezer.tie is not None:
            members["count"] = Out(COUNTS)
        if core.has_run_time_settings:
            members["cfg"] = In(PORTS)
        super().__init__(members)
        self.ends_frame_or_slice = self.blocks["exit"].o.p.last
        """What `o.last` would be without `core.packet_bytes`."""
        self.refused = getattr(coder, "refused", None)
        """Pulses for a frame that the coder drops for its settings. None if it never does."""

    def elaborate(self, platform: object) -> Module:
        m = Module()
        inputs, framing = list(self._input.values()), list(self._framing.values())

        connect_port(m, self.i, inputs[0].i)
        for source, sink in pairwise([*inputs, self._coder]):
            wiring.connect(m, source.o, sink.i)
        room = self.blocks["fifo"].room
        if isinstance(self._coder, Walsh):
            m.d.comb += [self.blocks["packer"].i.eq(self._coder.o), self._coder.room.eq(room)]
            room = self._coder.has_room
        elif self._core.coding.bare:
            self._connect_codes_to_fifo(m)
        else:
            self._connect_codes_to_packer(m)
        for source, sink in pairwise(framing):
            wiring.connect(m, source.o, sink.i)
        connect_port(m, self.o, framing[-1].o)

        m.d.comb += self.blocks["line_buffer"].room.eq(room)
        if self._core.has_run_time_settings:
            self._connect_settings(m)
        self._report(m)

        for name, block in self._freezer.freeze(m, self.blocks).items():
            m.submodules[name] = block
        return m

    def _connect_codes_to_packer(self, m: Module) -> None:
        codes, packer = self._coder.o, self.blocks["packer"].i
        m.d.comb += [packer.valid.eq(codes.valid), packer.p.tag.eq(Place(codes.p.place).tag)]
        m.d.comb += [packer.p[name].eq(codes.p[name]) for name, _ in codes.p.shape() if name != "place"]

    def _connect_codes_to_fifo(self, m: Module) -> None:
        """In the bare form every part has its full length, so a block's parts side by side are one word."""
        codes, fifo = self._coder.o, self.blocks["fifo"].i
        m.d.comb += [
            fifo.valid.eq(codes.valid),
            fifo.p.data.eq(Cat(codes.p[f"value{n}"] for n in range(len(self._coder.part_bits)))),
            fifo.p.last.eq(Place(codes.p.place).tag.end != End.NOTHING),
        ]

    def _connect_settings(self, m: Module) -> None:
        """The conditioner holds a frame's run-time settings until their last reader releases them."""
        conditioner, coder = self.blocks["conditioner"], self._coder
        m.d.comb += self.blocks["settings_check"].cfg.eq(self.cfg)
        m.d.comb += coder.frame_settings.eq(conditioner.frame_settings)
        if self._core.coding.bare:
            m.d.comb += conditioner.release.eq(coder.o.valid & Place(coder.o.p.place).frame_start)
        else:
            framer = self.blocks["framer"]
            m.d.comb += framer.frame_settings.eq(conditioner.frame_settings)
            release = self._freezer.hold_pulse(m, framer.header_sent)
            if self.refused is not None:
                m.d.comb += framer.slice_units.eq(coder.slice_units)
                release |= self.refused
            m.d.comb += conditioner.release.eq(release)

    def _report(self, m: Module) -> None:
        """Drive `status` and `count`."""
        # A frozen conditioner keeps a pulse high, which must count once.
        faults = Mux(self._freezer.running, self.blocks["conditioner"].faults.as_value(), 0)
        m.d.sync += self.status.eq(Mux(self.status_clear, 0, self.status) | faults)
        if self.refused is not None:
            with m.If(self.refused):
                m.d.sync += self.status.bad_setting.eq(1)
        if (tie := self._freezer.tie) is not None:
            m.d.comb += [tie.clear.eq(self.status_clear), self.count.eq(tie.counts)]
