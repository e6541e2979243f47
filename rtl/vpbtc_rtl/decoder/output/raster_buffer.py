"""The raster buffer, which turns blocks into lines."""

from __future__ import annotations

from typing import Any, NamedTuple

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from vpbtc.config import Core
from vpbtc.format.samples import BLOCK_SAMPLES
from vpbtc_rtl.decoder.interfaces import stripe_handover
from vpbtc_rtl.decoder.layouts import (
    COORDINATE_BITS,
    SIDE_BITS,
    block_target,
    column_bits,
    line_bits,
    slot_bits,
    stripe_descriptor,
)
from vpbtc_rtl.pipeline.arithmetic import tabulate
from vpbtc_rtl.pipeline.counter import Counter
from vpbtc_rtl.pipeline.timeline import NO_COLLISION, Timeline
from vpbtc_rtl.stages.ycocg import FromYcocg, flip_top_bit
from vpbtc_rtl.stream.beats import video_beat

_READ_CLOCKS = 2
"""One for the block RAM, and one for the register that it needs straight after it."""
_HANDOVER_CLOCKS = 3
"""What `latency` allows between the write of a stripe's last beat and the read of its first."""


class _Scan(NamedTuple):
    """The output beat that is being addressed."""

    active: Value
    """There is one."""
    pixel: Value
    """The place of its first pixel in the ring: the slot, and below that the column within the block."""
    line: Value
    """Its line within the stripe."""
    frame_start: Value
    line_end: Value
    last_column: Value
    """The width of its frame, less 1."""


class _Ram(NamedTuple):
    """One RAM, and the samples that it holds."""

    memory: Memory
    number: int
    """Their plane, or in a mosaic the lowest bit of their column."""
    half: int | None
    """0 for only the upper two lines of each block, 1 for only the lower two, and None for all four."""
    depth: int
    """The bits of each."""

    def holds(self, condition: Value, in_lower_half: Value) -> Value:
        """`condition`, or zeros for a line of the other half."""
        return condition if self.half is None else Mux(in_lower_half == self.half, condition, 0)

    def in_half(self, line: Value) -> Value:
        """The number of a line or a beat in its block, as this RAM's address has it."""
        return line if self.half is None else line[:-1]


class RasterBuffer(wiring.Component):
    """Stores blocks, and sends a stripe as video once its last block is written.

    Each plane has a RAM, which is a ring of slots: see `slot_bits`. A slot holds a block of luma, and two slots share
    a block of each chroma plane. Besides the stripe that is being sent, one more can be waiting.

    In a mosaic and in RGB, a slot holds a block of every plane. A mosaic has one RAM for its even columns and one for
    its odd columns. RGB comes as Y, Co and Cg, and leaves through `FromYcocg`.

    Co and Cg each have one RAM for the upper two lines of their blocks, and one for the lower two. Cg is written last,
    and can wait until the upper lines of the stripe before have left. So its upper RAM has only half the slots.

    Parameters:
        core: the configuration.
        lanes: the samples that come on each clock, if they are more than `core.lanes`.

    Ports:
        i.target (`block_target`), i.samples (`lanes * plane_depth` bits): a block, as a `Stage` gives it.
        o (`beat_samples * depth` bits, user, last): AXI4-Stream video. In 4:2:2, each pixel is Y and then Cb or Cr by
            turns. Lanes beyond the end of a line are 0.
        stripe (`stripe_handover`): announces each stripe's last block, and tells the block counter what room is left.

    Latency: `latency` clocks from a stripe's last block to its first beat. It takes and gives a beat a clock.
    """

    def __init__(self, core: Core, lanes: int | None = None) -> None:
        self._core = core
        self._lanes = lanes or core.lanes
        self._clocks = BLOCK_SAMPLES // self._lanes
        self._depth = core.plane_depth
        self._format = core.sample_format
        self._lane_bits = self._lanes.bit_length() - 1
        self._pixel_bits = core.pixels_per_clock.bit_length() - 1
        self.latency = self._clocks + _HANDOVER_CLOCKS + _READ_CLOCKS
        if self._format.is_rgb:
            self.latency += 1 + FromYcocg.latency
        block = data.StructLayout({"target": block_target(core).size, "samples": self._depth * self._lanes})
        super().__init__(
            {
                "i": In(stream.Signature(block, always_ready=True)),
                "o": Out(stream.Signature(video_beat(self._format.depth * core.beat_samples))),
                "stripe": In(stripe_handover(core)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        rams = self._rams(m)
        stripe_written = self._write(m, rams)
        video = self._colour_transform(m) if self._format.is_rgb else self.o
        self._read(m, rams, self._scan(m, stripe_written), video)
        return m

    def _rams(self, m: Module) -> list[_Ram]:
        beats = self._clocks << slot_bits(self._core)

        def ram(name: str, number: int, words: int, *, half: int | None = None, depth: int = self._depth) -> _Ram:
            memory = Memory(shape=depth * self._lanes, depth=words, init=[], attrs=NO_COLLISION)
            m.submodules[f"{name}_ram"] = memory
            return _Ram(memory, number, half, depth)

        if self._format.is_mosaic:
            return [ram("even", 0, 2 * beats), ram("odd", 1, 2 * beats)]
        if self._format.is_rgb:
            return [
                ram("y", 0, beats, depth=self._format.depth),
                ram("co_upper", 1, beats // 2, half=0),
                ram("co_lower", 1, beats // 2, half=1),
                ram("cg_upper", 2, beats // 4, half=0),
                ram("cg_lower", 2, beats // 2, half=1),
            ]
        return [ram(plane.name.lower(), n, beats // plane.column_step) for n, plane in enumerate(self._format.planes)]

    def _colour_transform(self, m: Module) -> Any:
        """Drive the output with RGB. Returns the stream of Y, Co and Cg, which moves whenever the output is ready."""
        video = stream.Signature(video_beat(self._depth * self._core.beat_samples)).create(path=("ycocg",))
        mark_bits = video_beat(0).size
        m.submodules.from_ycocg = stage = FromYcocg(self._core.pixels_per_clock, self._format.depth, mark_bits)
        # The RAMs lie far apart, so the way from them to the first adders has a clock of its own.
        gathered = Signal(len(video.p.as_value()), reset_less=True)
        with m.If(self.o.ready):
            m.d.sync += [stage.i.valid.eq(video.valid), gathered.eq(video.p)]
        m.d.comb += [stage.i.p.eq(gathered), stage.o.ready.eq(self.o.ready)]
        m.d.comb += [self.o.valid.eq(stage.o.valid), self.o.p.eq(stage.o.p)]
        return video

    def _write(self, m: Module, rams: list[_Ram]) -> Value:
        """Store each beat of a block in its plane's RAM. Returns a pulse at the last beat of a stripe."""
        core = self._core
        target = block_target(core)(self.i.p.target)
        t = Timeline(m, self.i.valid, self._clocks)
        beat = t.beat(0).value

        grey = Const(core.sample_format.middle, self._depth).replicate(self._lanes)
        given = self.i.p.samples
        if self._format.is_rgb:
            # Co and Cg are stored as signed numbers. Zeros then mean no colour, here and beyond the end of a line.
            is_luma = target.plane == 0
            signed = Cat(flip_top_bit(given.word_select(lane, self._depth)) for lane in range(self._lanes))
            grey, given = Mux(is_luma, grey, 0), Mux(is_luma, given, signed)
        samples = t.register("samples", Mux(target.grey, grey, given))
        beat_in_slot = t.register("beat_in_slot", beat)
        slot = t.register("slot", target.slot)
        enables = Signal(len(rams))
        in_block = self.i.valid | beat.any()
        ram_number = target.plane
        if self._format.is_mosaic:
            ram_number, slot = target.plane[0], Cat(t.register("lower_line", target.plane[1]), slot)
        takes_beat = Cat(ram.holds(ram_number == ram.number, beat[-1]) for ram in rams)
        m.d.sync += enables.eq(Mux(in_block, takes_beat, 0))

        for ram, enable in zip(rams, enables, strict=True):
            port = ram.memory.write_port()
            block = slot if ram.number == 0 or self._format.has_equal_planes else slot[1:]
            word = Cat(samples[self._depth * lane :][: ram.depth] for lane in range(self._lanes))
            m.d.comb += [port.en.eq(enable), port.addr.eq(Cat(ram.in_half(beat_in_slot), block)), port.data.eq(word)]
        return t.pulse(self._clocks) & t.register("stripe_end", target.stripe_end)

    def _scan(self, m: Module, stripe_written: Value) -> _Scan:
        """Count through the beats and the lines of each stripe. The count stops as a whole with the output."""
        core = self._core
        waiting = Signal(stripe_descriptor(core))
        waiting_is_written = Signal()
        with m.If(self.stripe.claim):
            m.d.sync += [waiting.eq(self.stripe.descriptor), self.stripe.vacant.eq(0)]
        with m.If(stripe_written):
            m.d.sync += waiting_is_written.eq(1)

        current = Signal(stripe_descriptor(core))
        active = Signal()
        frame_start = Signal()
        line = Signal(line_bits(core))
        on_last_line = Signal()
        beat_in_block_bits = column_bits(core, 0) - self._pixel_bits
        beat_in_ring = Signal(slot_bits(core) + beat_in_block_bits)
        beat = Counter("beat", ((core.widest_line - 1) | 1) >> self._pixel_bits)

        def start_line(stripe: data.View) -> None:
            m.d.sync += [
                beat_in_ring.eq(stripe.first_slot << beat_in_block_bits),
                *beat.restart(self._last_beat(stripe)),
            ]

        with m.If(self.o.ready):
            m.d.sync += frame_start.eq(0)
            with m.If(~active | (beat.last & on_last_line)):
                m.d.sync += [current.eq(waiting), active.eq(waiting_is_written), frame_start.eq(waiting.frame_start)]
                m.d.sync += [line.eq(0), on_last_line.eq(waiting.last_line == 0)]
                start_line(waiting)
                with m.If(waiting_is_written):
                    m.d.sync += [waiting_is_written.eq(0), self.stripe.vacant.eq(1)]
            with m.Elif(beat.last):
                m.d.sync += [line.eq(line + 1), on_last_line.eq(line + 1 == current.last_line)]
                start_line(current)
            with m.Else():
                m.d.sync += [beat_in_ring.eq(beat_in_ring + 1), *beat.step(self._last_beat(current))]

        # The last line frees the slots behind it, two at a time because two share their chroma.
        pixel = Cat(Const(0, self._pixel_bits), beat_in_ring)
        slot = pixel[column_bits(core, 0) + 1 :] << 1
        with m.If(active & on_last_line):
            m.d.sync += self.stripe.oldest_slot.eq(slot)
        if self._format.is_rgb:
            with m.If(active & ~line[1] & (line[0] | on_last_line)):
                m.d.sync += self.stripe.oldest_upper_slot.eq(slot)
        return _Scan(active, pixel, line, frame_start, beat.last, self._last_column(current))

    def _last_column(self, stripe: data.View) -> Value:
        if not self._core.has_run_time_settings:
            return Const(self._core.width - 1, COORDINATE_BITS)
        return Cat(stripe.last_column, Const(0, SIDE_BITS))  # Padded, so that even a narrow core has its low bits.

    def _last_beat(self, stripe: data.View) -> Value:
        """The number of a line's last beat. In 4:2:2 a line of odd width has one more position, for its last Cr."""
        last_column = self._last_column(stripe)
        last_position = last_column if self._format.has_equal_planes else last_column | 1
        return last_position[self._pixel_bits :]

    def _read(self, m: Module, rams: list[_Ram], scan: _Scan, video: Any) -> None:
        """Fetch the samples of the beat that `scan` addresses. This too stops as a whole with the output."""
        lanes, pixels = self._lanes, self._core.pixels_per_clock
        move = self.o.ready
        # A mosaic's lines are those of its upper and its lower planes by turns.
        line = Cat(scan.line[1:], scan.line[0]) if self._format.is_mosaic else scan.line

        def delay(name: str, value: Value, clocks: int = _READ_CLOCKS, *, reset_less: bool = False) -> Value:
            for clock in range(clocks):
                copy = Signal(len(value), name=f"{name}{clock}", reset_less=reset_less)
                with m.If(move):
                    m.d.sync += copy.eq(value)
                value = copy
            return value

        def samples(ram: _Ram, column: Value, used: Value) -> list[Value]:
            """A sample for each bit of `used`, from this column of the ring on. It is 0 where that bit is 0."""
            count, depth = len(used), ram.depth
            sample_address = Cat(column[:SIDE_BITS], ram.in_half(line), column[SIDE_BITS:])
            port = ram.memory.read_port()
            m.d.comb += [port.en.eq(move), port.addr.eq(sample_address[self._lane_bits :])]
            # The zeros cost no LUT: they are the reset of the register after the RAM.
            shown = delay("shown", Mux(ram.holds(scan.active, line[-1]), used, 0), 1)
            masked = Cat(Mux(shown[lane % count], port.data.word_select(lane, depth), 0) for lane in range(lanes))
            word = delay("word", masked, 1, reset_less=True)
            # In colour, a word of the RAM has more samples of one plane than a beat needs.
            part = delay("part", sample_address[count.bit_length() - 1 : self._lane_bits])
            chosen = word.word_select(part, depth * count)
            return [chosen.word_select(n, depth) for n in range(count)]

        in_line = self._pixels_in_line(scan)
        if self._format.is_grey:
            beat = samples(rams[0], scan.pixel, in_line)
        elif self._format.is_rgb:
            planes = zip(*(samples(ram, scan.pixel, in_line) for ram in rams), strict=True)
            beat = [Cat(y, 0, flip_top_bit(co0 | co1), flip_top_bit(cg0 | cg1)) for y, co0, co1, cg0, cg1 in planes]
        elif self._format.is_mosaic and pixels == 1:
            (even,), (odd,) = (samples(ram, scan.pixel[1:], in_line) for ram in rams)
            beat = [Mux(delay("odd", scan.pixel[0]), odd, even)]
        elif self._format.is_mosaic:
            columns = (samples(ram, scan.pixel[1:], in_line[first::2]) for first, ram in enumerate(rams))
            beat = [Cat(pair) for pair in zip(*columns, strict=True)]
        elif pixels == 1:
            # The further position at the end of a line of odd width has a Cr, but no Y.
            has_luma = ~scan.line_end | scan.last_column[0]
            (luma,) = samples(rams[0], scan.pixel, has_luma)
            (cb,), (cr,) = (samples(ram, scan.pixel[1:], in_line) for ram in rams[1:])
            beat = [luma, Mux(delay("odd", scan.pixel[0]), cr, cb)]
        else:
            luma = samples(rams[0], scan.pixel, in_line)
            cb, cr = (samples(ram, scan.pixel[1:], in_line[::2]) for ram in rams[1:])
            beat = [sample for pair in zip(luma[::2], cb, luma[1::2], cr, strict=True) for sample in pair]
        m.d.comb += [
            video.valid.eq(delay("valid", scan.active)),
            video.p.user.eq(delay("user", scan.frame_start & scan.active)),
            video.p.last.eq(delay("last", scan.line_end & scan.active)),
            video.p.data.eq(Cat(beat)),
        ]

    def _pixels_in_line(self, scan: _Scan) -> Value:
        """A bit for each pixel of the beat: 0 for those beyond the end of the line."""
        last_pixel = Cat(scan.last_column[: self._pixel_bits], 0)  # A table needs at least one input.

        def in_last_beat(pixel: int) -> Value:
            return tabulate(lambda last: pixel <= last, last_pixel, 1)

        return Cat(~scan.line_end | in_last_beat(pixel) for pixel in range(self._core.pixels_per_clock))
