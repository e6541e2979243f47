"""The encoder core with `--input camera`."""

from __future__ import annotations

from itertools import pairwise

from amaranth.hdl import Cat, ClockDomain, ClockSignal, Const, DomainRenamer, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from vpbtc.config import Core
from vpbtc.format.bounds import most_bytes
from vpbtc_rtl.camera.bus import CameraBus
from vpbtc_rtl.camera.bus_decoder import BusDecoder
from vpbtc_rtl.camera.capture import Capture, captured_beat
from vpbtc_rtl.camera.crossing import Crossing
from vpbtc_rtl.camera.gate import Gate
from vpbtc_rtl.camera.pixels import pixel_blocks
from vpbtc_rtl.camera.resampler import Resampler
from vpbtc_rtl.encoder.core import Encoder
from vpbtc_rtl.encoder.framing.chain import fifo_word_bytes
from vpbtc_rtl.encoder.layouts import GAP_BITS

CROSSING_BEATS = 256
"""The depth of the FIFO between the clocks: how far the core may fall behind the camera inside a frame."""

_MEANINGS = {
    "status_short_line": "sticky: a line was too short; it was filled and its slice marked as padded",
    "status_long_line": "sticky: a line was too long; it was cut and its slice marked as padded",
    "status_early_start": "sticky: a frame had too few lines, or overflowed; it was closed as aborted",
    "status_missing_start": "sticky: a frame had too many lines; the surplus was dropped",
    "status_bad_setting": "sticky: a cfg input was out of range at a frame's start; that frame was dropped",
    "status_overflow": "sticky: the encoder fell behind inside a frame; the rest of that frame was dropped",
    "cfg_width": "pixels a line, 1 to max-width; like all cfg inputs, taken on aclk as a frame starts",
}


class CameraEncoder(wiring.Component):
    """`Encoder`, with a camera's pins in place of its input stream.

        cam_* -> [Resampler] -> [BusDecoder] -> Capture -> Crossing -> [pixel blocks] -> Gate -> Encoder -> o

    The camera options add the blocks in brackets. The core's clock takes over in `Crossing`, or already in `Resampler`
    if the camera's is gated. `Crossing` is then a plain FIFO.

    A camera cannot wait, so whole frames are skipped while the output is behind. The gate admits a frame only if the
    frame before is closed, the output FIFO holds at most `start_bytes`, and the frame's header can be made without
    stopping the input. The frame counter counts skipped frames too, so a decoder sees each gap.

    Parameters:
        core: the settings. Its `input` must be "camera".

    Ports:
        cam_clk (1 bit): the camera's clock. It need not be related to the core's.
        cam_frame_valid (1 bit): VSYNC. By default high for a whole frame, and low for at least 2 clocks between frames.
        cam_line_valid (1 bit): HREF. By default high for a whole line, with data on each clock.
        cam_data (depth * lanes bits): the samples of a beat, the leftmost lowest. With a camera format, one byte.
        status (a bit a flag): those of `Encoder`, then `skipped` (a whole frame was left out) and `overflow` (the
            crossing was full, and the rest of a frame was dropped).
        o, status_clear, cfg, count: as in `Encoder`.

    Latency: `latency` is that of `Encoder`, and is counted from the input of the gate.
    """

    def __init__(self, core: Core) -> None:
        assert core.input == "camera"
        self._core = core
        self._bus = bus = CameraBus.of(core)
        self._encoder = encoder = Encoder(core)
        self._fifo = encoder.blocks["fifo"]
        self._fifo_word_bytes = fifo_word_bytes(self._fifo)
        self.start_bytes = start_bytes(core, self._fifo.capacity * self._fifo_word_bytes)
        self.latency = encoder.latency
        self.ends_frame_or_slice = encoder.ends_frame_or_slice
        self.port_meanings = encoder.port_meanings | _MEANINGS | bus.port_meanings
        self.port_meanings["status_skipped"] = (
            f"sticky: a whole frame was left out; one starts only while the FIFO holds up to {self.start_bytes} bytes"
        )
        flags = data.StructLayout({**encoder.status.shape().members, "skipped": 1, "overflow": 1})
        super().__init__(
            {
                "cam_clk": In(1),
                "cam_frame_valid": In(1),
                "cam_line_valid": In(1),
                "cam_data": In(bus.data_bits),
                **{name: member for name, member in encoder.signature.members.items() if name != "i"},
                "status": Out(flags),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        crossing, overflow = self._receive(m)
        pixel_chain = pixel_blocks(self._core)
        for name, block in pixel_chain.items():
            m.submodules[name] = block
        m.submodules.gate = gate = Gate(self._core.sample_format.depth * self._core.beat_samples)
        m.submodules.encoder = encoder = self._encoder
        for source, sink in pairwise([crossing, *pixel_chain.values(), gate]):
            wiring.connect(m, source.o, sink.i)
        wiring.connect(m, gate.o, encoder.i)
        wiring.connect(m, encoder.o, wiring.flipped(self.o))
        if hasattr(self, "cfg"):
            m.d.comb += encoder.cfg.eq(self.cfg)
        if hasattr(self, "count"):
            m.d.comb += self.count.eq(encoder.count)

        camera_flags = Signal(2)  # skipped, overflow
        m.d.sync += camera_flags.eq(Mux(self.status_clear, 0, camera_flags) | Cat(gate.skipped, overflow))
        m.d.comb += [encoder.status_clear.eq(self.status_clear), self.status.eq(Cat(encoder.status, camera_flags))]

        frame_open, frame_started = self._follow_input(m, gate)
        m.d.comb += gate.may_start.eq(~frame_open & self._has_room(m) & self._header_ready(m, gate, frame_started))
        return m

    def _receive(self, m: Module) -> tuple[Crossing, Value]:
        """Add the blocks from the pins to the crossing. Returns the crossing, and a pulse for data that was lost."""
        bus = self._bus
        m.domains.cam = cam = ClockDomain(local=True)
        m.submodules.crossing = crossing = Crossing(captured_beat(bus.captured_bits), CROSSING_BEATS)
        m.d.comb += [cam.clk.eq(ClockSignal() if bus.is_gated else self.cam_clk), cam.rst.eq(crossing.cam_reset)]
        overflow: Value = crossing.pulse

        # Each block gives the next these four, with both marks active high.
        frame = self.cam_frame_valid if bus.vsync_level else ~self.cam_frame_valid
        line = self.cam_line_valid if bus.href_level else ~self.cam_line_valid
        strobe, word = Const(1), self.cam_data
        if bus.is_gated:
            m.submodules.resampler = resampler = Resampler(bus)
            m.d.comb += [resampler.cam_clk.eq(self.cam_clk), resampler.cam_data.eq(word)]
            m.d.comb += [resampler.cam_frame.eq(frame), resampler.cam_line.eq(line)]
            frame, line, strobe, word = resampler.frame, resampler.line, resampler.strobe, resampler.data
            overflow |= resampler.overrun
        if bus.vsync_is_pulse or bus.clocks_per_pixel > 1:
            decoder = BusDecoder(bus)
            m.submodules.bus_decoder = DomainRenamer("cam")(decoder)
            m.d.comb += [decoder.frame.eq(frame), decoder.line.eq(line)]
            m.d.comb += [decoder.word_strobe.eq(strobe), decoder.word.eq(word)]
            frame, line, strobe, word = decoder.frame_valid, decoder.line_valid, decoder.strobe, decoder.data

        capture = Capture(bus.captured_bits)
        m.submodules.capture = DomainRenamer("cam")(capture)
        m.d.comb += [capture.frame_valid.eq(frame), capture.line_valid.eq(line)]
        m.d.comb += [capture.strobe.eq(strobe), capture.data.eq(word), crossing.toggle.eq(capture.overflows)]
        wiring.connect(m, capture.o, crossing.i)
        return crossing, overflow

    def _follow_input(self, m: Module, gate: Gate) -> tuple[Value, Value]:
        """Watch the encoder take its input, and return `frame_open` and `frame_started`.

        `frame_open` is high from the admission of a frame until the encoder takes its marker. If the marker cut the
        frame short, the encoder takes it only once it has filled that frame up. `frame_started` pulses for each frame
        that the encoder will code.
        """
        entry = self._encoder.blocks["entry"].o
        user_taken = entry.valid & entry.ready & entry.p.user
        is_marker = entry.p.data[-1]
        bad_settings = entry.p.request.bad if self._core.has_run_time_settings else Const(0)
        frame_open = Signal()
        frame_started = Signal()
        m.d.sync += [
            frame_open.eq(gate.admitted | (frame_open & ~(user_taken & is_marker))),
            frame_started.eq(user_taken & ~is_marker & ~bad_settings),
        ]
        return frame_open, frame_started

    def _has_room(self, m: Module) -> Value:
        """High while the output FIFO holds at most `start_bytes`. It lags the FIFO by 3 clocks."""
        fifo = self._fifo
        word_written = Signal()
        word_read = Signal()
        # The FIFO holds more than `capacity`: it also takes the words in flight when it stops the input.
        fifo_words = Signal(range(2 * fifo.capacity + 4))
        has_room = Signal()
        m.d.sync += [
            word_written.eq(fifo.i.valid),
            word_read.eq(fifo.o.valid & fifo.o.ready),
            _count(fifo_words, up=word_written, down=word_read),
            has_room.eq(fifo_words <= self.start_bytes // self._fifo_word_bytes),
        ]
        return has_room

    def _header_ready(self, m: Module, gate: Gate, frame_started: Value) -> Value:
        """High if the header of a new frame could be made without stopping the input."""
        if self._core.coding.bare:
            return Const(1)
        # A frame that the coder may yet refuse counts only from its header on. None is admitted in between.
        header_sent, refused = self._encoder.blocks["framer"].header_sent, self._encoder.refused
        can_number = self._skip_frame_numbers(m, gate, frame_started if refused is None else header_sent)
        if not self._core.has_run_time_settings:
            return can_number
        # New settings would make the input wait until the header with the old ones has left.
        header_pending = Signal()
        released = header_sent if refused is None else header_sent | refused
        m.d.sync += header_pending.eq(frame_started | (header_pending & ~released))
        return can_number & ~header_pending

    def _skip_frame_numbers(self, m: Module, gate: Gate, frame_started: Value) -> Value:
        """Move the frame counter past skipped frames. Returns whether a new frame could get its right number.

        The counter is in the framer, after the FIFO. So a gap waits here until the frames before it have left, and
        only one gap can wait.
        """
        framer = self._encoder.blocks["framer"]
        frame_count = range(2 * self._fifo.capacity)  # Every frame takes at least one word of the FIFO.
        frames_inside = Signal(frame_count)
        frames_before_gap = Signal(frame_count)
        pending_gap = Signal(GAP_BITS)
        m.d.sync += _count(frames_inside, up=frame_started, down=framer.frame_sent)

        # No frame is left before the gap, or the last one leaves on this clock.
        gap_is_due = ~frames_before_gap[1:].any() & (framer.frame_sent | ~frames_before_gap[0])
        with m.If(gate.admitted & gate.gap.any()):
            m.d.sync += [pending_gap.eq(gate.gap), frames_before_gap.eq(frames_inside - framer.frame_sent)]
        with m.Elif(gap_is_due):
            m.d.comb += framer.jump.eq(pending_gap)
            m.d.sync += [pending_gap.eq(0), frames_before_gap.eq(0)]
        with m.Elif(framer.frame_sent):
            m.d.sync += frames_before_gap.eq(frames_before_gap - 1)
        return ~pending_gap.any() | ~gate.gap.any()


def _count(counter: Signal, *, up: Value, down: Value) -> object:
    """The statement `counter += up - down`, with a single adder."""
    step = Cat(up ^ down, down & ~up).as_signed()  # +1, 0 or -1
    return counter.eq(counter + step)


def start_bytes(core: Core, capacity: int) -> int:
    """The most that an output FIFO of `capacity` bytes may hold when a frame starts."""
    coding = core.coding
    frame_bytes = most_bytes(coding, core.width, core.height, core.chroma)
    is_built_in = not core.has_run_time_settings
    if coding.fifo_bytes is not None:
        if is_built_in:
            rate_control_guards_fifo = coding.budget > 0 and coding.fifo_bytes < frame_bytes
        else:
            rate_control_guards_fifo = coding.has_core_rate_control
        if rate_control_guards_fifo:
            # The rate control keeps within this on a link that holds its pace, so such a link loses no frame.
            return coding.fifo_bytes - 1
    if is_built_in and frame_bytes <= capacity:
        return capacity - frame_bytes  # The whole frame fits, even if the sink stops.
    return capacity // 2
