"""The decoder core: its blocks, and the wires between them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from amaranth.hdl import Module, Mux, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from vpbtc.config import Coding, Core
from vpbtc.errors import ConfigError
from vpbtc_rtl.decoder.framing.supervisor import Supervisor
from vpbtc_rtl.decoder.input.byte_port import BytePort
from vpbtc_rtl.decoder.input.stalling_source import StallingWordSource
from vpbtc_rtl.decoder.input.word_source import WordSource
from vpbtc_rtl.decoder.layouts import CFG, FAULTS
from vpbtc_rtl.decoder.modes import DECODERS, check_mode
from vpbtc_rtl.decoder.output.raster_buffer import RasterBuffer
from vpbtc_rtl.decoder.parsing.bare_parser import BareParser
from vpbtc_rtl.decoder.parsing.block_counter import BlockCounter
from vpbtc_rtl.decoder.parsing.parser import Parser
from vpbtc_rtl.decoder.walsh import planes
from vpbtc_rtl.decoder.walsh.reconstructor import Reconstructor
from vpbtc_rtl.decoder.walsh.slice_reader import SliceReader
from vpbtc_rtl.stream.beats import byte_beat, pixel_meaning, video_beat
from vpbtc_rtl.stream.reset_gate import connect_port
from vpbtc_rtl.stream.skid_buffer import SkidBuffer

MAX_PIXELS_PER_CLOCK = 4
_FRAMING_CLOCKS = 100
"""The supervisor's own time from one frame's last slice to the next one's first."""
_FRAMING_BYTES = 96
"""The bytes that it reads in that time, some of them twice."""

_READ_FROM_STREAM = {
    "quality": "row_quality",
    "step": "step",
    "lossless": "lossless",
    "constant": "constant",
    "bpp": "budget",
    "beta": "beta_fixed",
    "slice-lines": "slice_lines",
    "first-frame": "first_frame",
}
"""The options whose values a stream carries, each with the attribute of `Coding` that shows it."""
_BUILT_IN = ("mode", "level_bits", "tables", "chroma", "bare", "depth", "bayer", "black_level", "linear")
"""The fields of `Coding` that a decoder is built for."""


class Decoder(wiring.Component):
    """The bytes of a `.vpb` stream in; AXI4-Stream video out.

        i -> byte port -> word source -> parser -> reconstructor -> raster buffer -> skid buffer -> o
                            |     ^      ^    ^                          ^
                            v     |      |    |                          |
                            supervisor --+    +----- block counter ------+
                                |                          ^
                                +--------------------------+

    The top line is the datapath. The supervisor reads the same words behind the parser, checks the framing, and
    steers the rest after damage. The block counter says where each block goes. The bare form has no framing, so it
    needs neither supervisor nor word source. `walsh` has a parser and a reconstructor of its own.

    Parameters:
        core: the configuration. Options that only an encoder has are refused: see `decoder_for`.

    Ports:
        i (`beat_bytes` bytes, keep, last): the stream. `last` is not read.
        o (`beat_samples * depth` bits, user, last): the pixels in raster order.
        i.ready, o.valid (1 bit each): low while the domain is in reset.
        status (`FAULTS`): sticky flags, which `port_meanings` explains.
        status_clear (1 bit): clears them.
        cfg (`CFG`): the frame's size. Only the bare form with `max_width` has it.

    Latency: with bytes on offer and the output ready, a frame's first pixel leaves at most `latency` clocks plus the
    time of a stripe after its first byte was taken. A beat then leaves on every clock, but
    for `slice_pause` and the padding of constant slices in `walsh`.
    """

    port_meanings: Mapping[str, str] = {
        "s_axis_tkeep": "lanes that hold a byte: all, but in the last beat of a frame or a slice",
        "s_axis_tlast": "not read",
        "status_damaged_slice": "sticky: a slice failed its CRC; its pixels have left, and may be wrong",
        "status_missing_slice": "sticky: a slice was not found; its lines are grey",
        "status_padded_slice": "sticky: the encoder made up some of a slice's pixels",
        "status_aborted_frame": "sticky: the encoder ended a frame early; the remaining lines are grey",
        "status_bad_header": "sticky: a frame header or a record was damaged, or a header was missing",
        "status_stray_bytes": "sticky: bytes that belong to no header, record or slice were dropped",
        "status_unsupported": "sticky: a frame was not one that this core was built for, and was skipped",
        "cfg_width": "pixels a line, 1 to max-width; taken with the bytes of a frame's first block",
        "cfg_height": "lines, 1 to 16384; taken with cfg_width",
    }

    def __new__(cls, core: Core) -> Decoder:
        # Refused before the component exists, or Amaranth would add a warning that it was never used.
        check_mode(core.coding.mode)
        _refuse_encoder_options(core)
        decoder: Decoder = super().__new__(cls, src_loc_at=1)
        return decoder

    def __init__(self, core: Core) -> None:
        self._core = core
        self._has_cfg = core.coding.bare and core.has_run_time_settings
        self._parser, self._reconstructor, self._raster = _datapath(core)

        datapath = (self._parser, self._reconstructor, self._raster)
        self.latency = sum(block.latency for block in datapath) + 2 * SkidBuffer.latency
        if not core.coding.bare:
            bytes_per_clock = min(core.beat_bytes, self._parser.word_bytes)
            self.latency += _FRAMING_CLOCKS + _FRAMING_BYTES // bytes_per_clock

        if meaning := pixel_meaning(core):
            self.port_meanings = {**self.port_meanings, "m_axis_tdata": meaning}
        members = {
            "i": In(stream.Signature(byte_beat(core.beat_bytes))),
            "o": Out(stream.Signature(video_beat(core.sample_format.depth * core.beat_samples))),
            "status": Out(FAULTS),
            "status_clear": In(1),
        }
        if self._has_cfg:
            members["cfg"] = In(CFG)
        super().__init__(members)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.block_counter = counter = BlockCounter(self._core)
        m.submodules.parser = parser = self._parser
        m.submodules.reconstructor = reconstructor = self._reconstructor
        m.submodules.raster = raster = self._raster
        m.submodules.video_port = video_port = SkidBuffer(self.o.p.shape())

        faults = self._bare_input(m, counter) if self._core.coding.bare else self._framed_input(m, counter)
        wiring.connect(m, parser.o, reconstructor.i)
        wiring.connect(m, reconstructor.o, raster.i)
        wiring.connect(m, raster.o, video_port.i)
        connect_port(m, self.o, video_port.o)

        wiring.connect(m, counter.block, parser.block)
        wiring.connect(m, counter.stripe, raster.stripe)
        m.d.sync += self.status.eq(Mux(self.status_clear, 0, self.status) | faults)
        return m

    def _framed_input(self, m: Module, counter: BlockCounter) -> Value:
        """Everything before the parser, for a stream of headers and slices. Returns the pulses of the faults."""
        core, parser = self._core, self._parser
        source: WordSource
        if isinstance(parser, SliceReader):
            source = StallingWordSource(core.beat_bytes, parser.word_bytes, parser.kept_bytes)
        else:
            source = WordSource(core.beat_bytes, parser.word_bytes)
        m.submodules.word_source = source
        # The replay buffer's `ready` is a register, so a port that feeds it directly needs no skid buffer.
        resized = source.input_bytes != core.beat_bytes
        m.submodules.byte_port = port = BytePort(core.beat_bytes, source.input_bytes, skid_buffer=resized)
        m.submodules.supervisor = supervisor = Supervisor(core, parser.word_bytes, parser.unit_bits, source.origin)

        connect_port(m, self.i, port.i)
        wiring.connect(m, port.o, source.i)
        wiring.connect(m, source.to_parser, parser.i)
        wiring.connect(m, source.to_supervisor, supervisor.i)
        m.d.comb += source.parser_room.eq(parser.room)

        wiring.connect(m, supervisor.replay, source.replay)
        wiring.connect(m, supervisor.parser, parser.control)
        wiring.connect(m, supervisor.frame, counter.control)
        if isinstance(parser, SliceReader):
            m.d.comb += [block.settings.eq(supervisor.settings) for block in (parser, self._reconstructor)]
            m.d.comb += [parser.size.eq(supervisor.frame.size), parser.stripe_number.eq(counter.stripe_number)]
        return supervisor.faults.as_value()

    def _bare_input(self, m: Module, counter: BlockCounter) -> Value:
        """Everything before the parser, for a stream of blocks alone. Returns the pulses of the faults."""
        parser = self._parser
        side_bits = CFG.size if self._has_cfg else 0
        port = BytePort(self._core.beat_bytes, parser.word_bytes, skid_buffer=True, side_bits=side_bits)
        m.submodules.byte_port = port

        connect_port(m, self.i, port.i)
        wiring.connect(m, port.o, parser.i)
        if self._has_cfg:
            m.d.comb += port.side.eq(self.cfg)

        wiring.connect(m, parser.frame, counter.control)
        return parser.faults.as_value()


def _datapath(core: Core) -> tuple[Any, Any, RasterBuffer]:
    """The parser, the reconstructor and the raster buffer."""
    if not core.coding.capabilities.has_independent_rows:
        walsh = Reconstructor(core)
        return SliceReader(core, walsh.turnaround), walsh, RasterBuffer(core, planes.LANES)
    syntax, reconstructor = DECODERS[core.coding.mode](core)
    return BareParser(core) if core.coding.bare else Parser(core, syntax), reconstructor, RasterBuffer(core)


def decoder_for(core: Core) -> Core:
    """The decoder of what this encoder writes: the same core, less the options that only an encoder has."""
    given = core.coding
    coding = Coding(**{name: getattr(given, name) for name in _BUILT_IN})
    defaults = {name: getattr(Core, name) for name in ("search", "tlast", "packet_bytes", "input", "matrix", "range")}
    return replace(core, coding=coding, **defaults)


def _refuse_encoder_options(core: Core) -> None:
    if core.pixels_per_clock > MAX_PIXELS_PER_CLOCK:
        raise ConfigError(
            f"a decoder finds its blocks one after another, so it gives at most {MAX_PIXELS_PER_CLOCK} pixels per "
            f"clock, not {core.pixels_per_clock}: lower --pixels-per-clock"
        )
    if not core.coding.capabilities.has_independent_rows and core.lanes > planes.LANES:
        raise ConfigError(
            f"a decoder of mode {core.coding.mode} makes at most {planes.LANES} samples a clock, but "
            f"{core.pixels_per_clock} pixels of chroma {core.chroma} have {core.beat_samples}: lower --pixels-per-clock"
        )
    plain = decoder_for(core)
    for option, attribute in _READ_FROM_STREAM.items():
        if getattr(core.coding, attribute) != getattr(plain.coding, attribute):
            # The option may be what chose the mode.
            keep_mode = f", and give --mode {core.coding.mode}" if core.coding.uses("step") else ""
            raise ConfigError(f"a decoder reads that from the stream: leave --{option} out{keep_mode}")
    encoder_only = {
        "search": core.search != plain.search,
        "packet-bytes": core.packet_bytes is not None,
        "tlast": core.tlast != plain.tlast,
        "input": core.input != plain.input,
        "matrix": core.matrix != plain.matrix,
        "range": core.range != plain.range,
        "fifo-bytes": core.coding.fifo_bytes is not None,
    }
    for option, given in encoder_only.items():
        if given:
            raise ConfigError(f"only an encoder has that option: leave --{option} out")
