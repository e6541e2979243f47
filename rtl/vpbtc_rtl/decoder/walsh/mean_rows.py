"""Each block's step index, and the means of its column: above, own and below."""

from __future__ import annotations

from amaranth.hdl import Cat, Const, Mux, Signal, Value
from amaranth.lib.memory import Memory

from vpbtc.config import Core
from vpbtc.tables import walsh
from vpbtc_rtl.decoder.layouts import PLANE_BITS, frame_settings
from vpbtc_rtl.decoder.walsh.layouts import BEATS, ParserShape
from vpbtc_rtl.decoder.walsh.means import Means
from vpbtc_rtl.decoder.walsh.planes import LANES, mean_bits
from vpbtc_rtl.decoder.walsh.step_index import OFFSET, LightOffset, StepIndex
from vpbtc_rtl.pipeline.arithmetic import lookup
from vpbtc_rtl.pipeline.stage import Stage
from vpbtc_rtl.pipeline.timeline import NO_COLLISION, Timed, Timeline
from vpbtc_rtl.pipeline.wire import wire

_READ_CLOCKS = 2
"""One for the block RAM, and one for the register that it needs straight after it."""


class MeanRows(Stage):
    """Decodes the means that blocks carry, and keeps two rows of them for each plane.

    A block reads the word of its column, which the block above left there: that block's own mean, and this one's. It
    then writes its own mean and the one below.

    Parameters:
        core: the configuration.

    Ports:
        i.mean, i.has_mean, i.step, i.has_step, i.is_coarse: as the parser gives them, with a beat on each clock.
        i.plane (2 bits), i.starts_row, i.starts_segment, i.is_first (1 bit each): the block's place.
        i.settings (`frame_settings`): the header's. They must stay until the block has left.
        o.above, o.own, o.below (`mean_bits` each): the means. One beyond the slice's edge has no meaning.
        o.index (`index_bits`): the block's step index.

    Latency: `latency` clocks. A block must come at least `turnaround` clocks after the one above it.
    """

    serial = ("mean", "has_mean", "step", "has_step")

    def __init__(self, core: Core) -> None:
        self._core, self._format = core, core.sample_format
        self._most_blocks = ParserShape.of(core).most_blocks
        flags = dict.fromkeys(("has_mean", "has_step", "is_coarse", "starts_row", "starts_segment", "is_first"), 1)
        fields = {"mean": mean_bits(self._format), "step": walsh.STEP_BITS, "plane": PLANE_BITS}
        super().__init__(LANES, {**fields, **flags, "settings": frame_settings(core).size})

    def build(self, t: Timeline, **given: Timed) -> dict[str, Timed]:
        self._t, self._given = t, given
        self._settings = frame_settings(self._core)(given["settings"].value)
        self._plane = given["plane"].map(lambda plane: plane[: (len(self._format.planes) - 1).bit_length()])
        self._is_chroma = self._plane.map(Value.any) if self._format.is_rgb else Timed(Const(0), 0)
        bits, is_linear = mean_bits(self._format), self._core.coding.linear

        # The own means of a first row all take the step of the row's first segment.
        segment = self._segment_index()
        if is_linear:
            offset = Timed(Mux(self._settings.is_linear, walsh.FIRST_MEANS_OFFSET, 0), segment.clock)
        elif self._format.is_rgb:
            offset = self._plane.map(lambda plane: lookup(walsh.RGB_STEP_OFFSETS, plane))
        else:
            offset = Timed(Const(0, OFFSET), 0)
        index = t.run("step_index", StepIndex(self._format.depth), segment=segment, offset=offset)["index"]
        starts_row = Timed(t.delay_to(given["starts_row"], index.clock, whole=False), index.clock)
        carried = self._means("own", t.latch("first_index", index.value, starts_row))

        depth = len(self._format.planes) << (self._most_blocks - 1).bit_length()
        t.m.submodules.rows = ram = Memory(shape=2 * bits, depth=depth, init=[], attrs=NO_COLLISION)
        read, write = ram.read_port(), ram.write_port()
        read_clock = carried.clock - _READ_CLOCKS
        address = self._address(read_clock)
        t.m.d.comb += read.addr.eq(address.value)
        above, stored = Timed(t.register("stored", read.data, read_clock + 1), carried.clock).split(bits)
        own = t.step("own", Mux, given["is_first"], carried, stored)

        if is_linear:
            black_level = Timed(self._settings.black_level, own.clock)
            light = t.run("light_offset", LightOffset(self._format), mean=own, black_level=black_level)["offset"]
            offset = light.map(lambda offset: Mux(self._settings.is_linear, offset, 0))
            index = t.run("lit_index", StepIndex(self._format.depth), segment=segment, offset=offset)["index"]
        below = self._means("below", index, above=own)

        t.m.d.comb += [
            write.en.eq(t.pulse(below.clock)),
            write.addr.eq(t.delay_to(address, below.clock, whole=False)),
            write.data.eq(Cat(t.delay_to(own, below.clock), below.value)),
        ]
        self.turnaround = below.clock + 1 - read_clock
        return {"above": above, "own": own, "below": below, "index": index}

    def _segment_index(self) -> Timed:
        """A segment that starts with a coarse block has no field. It then has the header's index, which is 0."""
        t, given = self._t, self._given
        clock = [beat.has_step for beat in BEATS].index(True)
        starts = t.delay_to(given["starts_segment"], clock, whole=False)
        sent = Mux(given["has_step"].value, given["step"].value, self._settings.index)
        return t.latch("segment", sent, Timed(starts, clock))

    def _means(self, name: str, index: Timed, above: Timed | None = None) -> Timed:
        """The row of means of this name."""
        t, given = self._t, self._given
        clock = [beat.mean for beat in BEATS].index(name)
        inputs = {
            "error": Timed(t.register(f"{name}_error", given["mean"].value, clock), clock + 1),
            "is_sent": Timed(t.register(f"{name}_is_sent", given["has_mean"].value, clock), clock + 1),
            "index": index,
            "is_coarse": given["is_coarse"],
            "starts_row": given["starts_row"],
            "is_chroma": self._is_chroma,
        }
        if above is not None:
            inputs["above"] = above
        return t.run(f"{name}_means", Means(self._format, has_above=above is not None), **inputs)["mean"]

    def _address(self, clock: int) -> Timed:
        """The block's column and plane, from this clock on."""
        t = self._t
        column = Signal(range(self._most_blocks), reset_less=True)
        starts_row = t.delay_to(self._given["starts_row"], clock - 1, whole=False)
        with t.m.If(t.pulse(clock - 1)):
            t.m.d.sync += column.eq(Mux(starts_row, 0, column + 1))
        return Timed(wire(t.unconditional, "address", Cat(column, t.delay_to(self._plane, clock))), clock)
