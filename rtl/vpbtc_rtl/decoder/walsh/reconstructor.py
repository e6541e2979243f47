"""All that follows the parser: from a block's fields to its samples."""

from __future__ import annotations

from amaranth.hdl import Const, Module, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from vpbtc.config import Core
from vpbtc_rtl.decoder.layouts import block_target, frame_settings
from vpbtc_rtl.decoder.walsh.layouts import GROUP_COUNT, ParserShape, parsed_block
from vpbtc_rtl.decoder.walsh.mean_rows import MeanRows
from vpbtc_rtl.decoder.walsh.planes import LANES, mean_bits, plane_bits
from vpbtc_rtl.decoder.walsh.reconstruct import Reconstruct
from vpbtc_rtl.decoder.walsh.slope import Slope
from vpbtc_rtl.decoder.walsh.weight_buffer import WeightBuffer
from vpbtc_rtl.pipeline.timeline import Timed, Timeline
from vpbtc_rtl.pipeline.wire import wire

_READ_CLOCK = 2
"""The clock of a departure on which the weights are read, so that they are there with the slopes."""


class Reconstructor(wiring.Component):
    """Turns parsed blocks into samples. It never stalls.

        i -+-> mean rows -> waiting block -> two slopes -+-> reconstruct -> o
           +-> weight buffer ----------------------------+

    A block's horizontal slope needs the own mean of the block to its right. So it waits until that block has come,
    however long that takes. The last of a row waits for one block time. There are thus two timelines: that of a block's
    *arrival*, and that of its *departure*.

    Parameters:
        core: the configuration.

    Ports:
        i (`parsed_block`): a block, as a `Stage` takes it. A row may be cut short, and its last block is then lost.
        settings (`frame_settings`): the header's.
        o.target (`block_target`), o.samples (4 times `plane_bits`): the block, a line on each clock.

    Latency: `latency` clocks, if the next block follows at once. It takes a block every four clocks, but no sooner than
    `turnaround` clocks after the block above.
    """

    def __init__(self, core: Core) -> None:
        self._core = core
        self._module = m = Module()
        samples = data.StructLayout(
            {"target": block_target(core).size, "samples": LANES * plane_bits(core.sample_format)}
        )
        super().__init__(
            {
                "i": In(stream.Signature(parsed_block(core), always_ready=True)),
                "settings": In(frame_settings(core)),
                "o": Out(stream.Signature(samples, always_ready=True)),
            }
        )

        # The latency follows from the stages, so they are joined here and not in `elaborate`.
        arrival = Timeline(m, self.i.valid, GROUP_COUNT)
        names = ("starts_row", "ends_row", "is_first", "is_last", "starts_segment")
        place = {name: Timed(wire(m, name, self.i.p[name]), 0) for name in names}
        arrived = self._decode_means(arrival, place)
        clock = arrived["own"].clock
        wait = clock + GROUP_COUNT

        self._weight_bits = ParserShape.of(core).weight_bits
        m.submodules.weights = self._weights = weights = WeightBuffer(self._weight_bits, wait + _READ_CLOCK)
        m.d.comb += [weights.write.eq(self.i.valid), weights.group.eq(self.i.p.group.weights)]
        arrived["weights_place"] = Timed(weights.head, 0)

        # The block that came last, which stays until the next has come. Its left neighbour is the one before.
        arrived |= {name: place[name] for name in ("starts_row", "ends_row", "is_first", "is_last")}
        arrived["target"] = Timed(wire(m, "target", Value.cast(self.i.p.target)), 0)
        waiting = {
            name: arrival.register(f"waiting_{name}", arrival.delay_to(value, clock, whole=False), clock)
            for name, value in arrived.items()
        }
        waiting["left"] = arrival.register("waiting_left", waiting["own"], clock)
        waiting["right"] = arrived["own"].value

        departs = Signal()
        has_left = ~arrival.delay_to(place["starts_row"], clock - 1, whole=False)
        ends_row = arrival.pulse(clock + GROUP_COUNT - 1) & waiting["ends_row"]
        m.d.sync += departs.eq((arrival.pulse(clock - 1) & has_left) | ends_row)
        self.latency = wait + self._depart(Timeline(m, departs, GROUP_COUNT), waiting)

    def _decode_means(self, t: Timeline, place: dict[str, Timed]) -> dict[str, Timed]:
        group, mean_rows = self.i.p.group, MeanRows(self._core)
        self.turnaround = mean_rows.turnaround
        return t.run(
            "mean_rows",
            mean_rows,
            **{name: Timed(group[name], 0, serial=True) for name in mean_rows.serial},
            **{name: place[name] for name in ("starts_row", "starts_segment", "is_first")},
            is_coarse=Timed(group.is_coarse, 0),
            plane=Timed(self.i.p.target.plane, 0),
            settings=Timed(self.settings.as_value(), 0),
        )

    def _depart(self, t: Timeline, waiting: dict[str, Value]) -> int:
        """`waiting` is there on clock 0 only. Returns the latency."""
        m, sample_format = self._module, self._core.sample_format

        def slope(name: str, **ports: str) -> Timed:
            inputs = {port: Timed(waiting[field], 0) for port, field in ports.items()}
            return t.run(name, Slope(mean_bits(sample_format)), **inputs)["slope"]

        across = slope("across", before="left", own="own", after="right", is_first="starts_row", is_last="ends_row")
        down = slope("down", before="above", own="own", after="below", is_first="is_first", is_last="is_last")
        held = ("own", "index", "target", "weights_place")
        mean, index, target, weights_place = (Timed(t.register(name, waiting[name], 0), 1) for name in held)

        weights = self._weights
        m.d.comb += [weights.read.eq(t.pulse(_READ_CLOCK)), weights.tail.eq(t.delay_to(weights_place, _READ_CLOCK))]
        is_chroma = target.map(lambda target: block_target(self._core)(target).plane.any())
        lines = t.run(
            "reconstruct",
            Reconstruct(sample_format, self._weight_bits),
            quantised=Timed(weights.column, _READ_CLOCK + weights.latency, serial=True),
            mean=mean,
            across=across,
            down=down,
            index=index,
            is_chroma=is_chroma if sample_format.is_rgb else Timed(Const(0), 0),
        )["lines"]
        m.d.comb += [
            self.o.valid.eq(t.pulse(lines.clock)),
            self.o.p.target.eq(t.delay_to(target, lines.clock)),
            self.o.p.samples.eq(lines.value),
        ]
        return lines.clock

    def elaborate(self, platform: object) -> Module:
        return self._module
