"""The logic of the registers, around an encoder or a decoder."""

from __future__ import annotations

from typing import Any

from amaranth.hdl import Cat, Const, Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from vpbtc.config import Core
from vpbtc.format.framing import FRAME_MAGIC
from vpbtc_rtl.registers import axi_lite
from vpbtc_rtl.registers.axi_lite import DATA_BITS, Write
from vpbtc_rtl.registers.register_map import REGISTERS, SETTINGS, STATUS_BITS, has_writable_settings, reset_values
from vpbtc_rtl.stream.reset_gate import connect_port

_REPLACED_PORTS = ("cfg", "status", "status_clear", "count")
"""The members of a core that the bus takes the place of."""


class Registers(wiring.Component):
    """A core with an AXI4-Lite slave and an interrupt in place of its ports for settings, status and counts.

    `register_map` lists the registers. A setting is double-buffered: the core sees a new value only after a write to
    COMMIT, so that no frame starts with half of a change.

    Parameters:
        kind: "encoder" or "decoder".
        core: the settings that `inner` was built with.
        inner: the core itself.

    Ports:
        s_axi (8-bit address, 32-bit data): the AXI4-Lite slave. Its readies and valids are low in reset.
        irq (1 bit): high while STATUS and IRQ_MASK have a bit in common.
        Every port of `inner` but `cfg`, `status`, `status_clear` and `count`, unchanged.

    Latency: none is added to the streams. A write is answered after 3 clocks and a read after 2. `irq` follows STATUS
    by 1 clock.
    """

    def __init__(self, kind: str, core: Core, inner: wiring.Component) -> None:
        self._kind = kind
        self._core = core
        self._inner: Any = inner
        self._reset_values = reset_values(kind, core)
        members = inner.signature.members
        self._kept_ports = {name: member for name, member in members.items() if name not in _REPLACED_PORTS}
        super().__init__({**self._kept_ports, "s_axi": Out(axi_lite.SIGNATURE), "irq": Out(1)})
        self.port_meanings = {
            **getattr(inner, "port_meanings", {}),
            **{f"s_axi_{name}": meaning for name, meaning in axi_lite.MEANINGS.items()},
            "irq": "high while STATUS and IRQ_MASK have a bit in common",
        }

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.core = inner = self._inner
        self._connect_kept_ports(m)
        bus = axi_lite.SIGNATURE.create()
        connect_port(m, self.s_axi, bus)
        write = axi_lite.accept_writes(m, bus)

        # A register that no logic below stands behind always reads as its reset value.
        values: dict[str, Value] = {name: Const(value, DATA_BITS) for name, value in self._reset_values.items()}
        if has_writable_settings(self._kind, self._core):
            values |= {name: self._setting(m, write, name) for name in SETTINGS if name in values}
        values |= self._status_and_interrupt(m, write)
        values["frames"] = self._frame_count(m)
        if "count" in inner.signature.members:
            values |= {name: inner.count[name] for name, _ in inner.count.shape()}

        axi_lite.answer_reads(m, bus, {REGISTERS[name].address: value for name, value in values.items()})
        return m

    def _connect_kept_ports(self, m: Module) -> None:
        for name, member in self._kept_ports.items():
            outer, inner = getattr(self, name), getattr(self._inner, name)
            if member.is_signature:
                wiring.connect(m, wiring.flipped(outer), inner)
            elif member.flow == In:
                m.d.comb += inner.eq(outer)
            else:
                m.d.comb += outer.eq(inner)

    def _writable(self, m: Module, write: Write, name: str, used_bits: int) -> Signal:
        """A register that keeps what is written to it. Bits outside the mask `used_bits` stay 0."""
        register = Signal(used_bits.bit_length(), name=name, init=self._reset_values[name])
        with m.If(write.goes_to(REGISTERS[name].address)):
            m.d.sync += register.eq(((register & ~write.mask) | write.ones) & used_bits)
        return register

    def _setting(self, m: Module, write: Write, name: str) -> Value:
        """The register of one setting. A write of 1 to COMMIT copies it to the core's `cfg` port."""
        staged = self._writable(m, write, name, (1 << REGISTERS[name].bits) - 1)
        committed = Signal.like(staged, name=f"committed_{name}")
        with m.If(write.goes_to(REGISTERS["commit"].address) & write.ones[0]):
            m.d.sync += committed.eq(staged)
        m.d.comb += self._inner.cfg[name].eq(committed)
        return staged

    def _status_and_interrupt(self, m: Module, write: Write) -> dict[str, Value]:
        """Drive `irq`, and return STATUS and IRQ_MASK.

        Writing 1 clears one bit of STATUS, but the core can only clear all of its flags at once. So the flags that a
        write does not clear move to `uncleared`. A fault on the clock of the write sets the core's flag again, and is
        never lost.
        """
        inner = self._inner
        flags = {STATUS_BITS[name]: inner.status[name] for name, _ in inner.status.shape()}
        uncleared = Signal(DATA_BITS)
        status = Signal(DATA_BITS)
        bits = [flags[bit] | uncleared[bit] if bit in flags else Const(0) for bit in range(DATA_BITS)]
        m.d.comb += status.eq(Cat(bits))

        clear = write.goes_to(REGISTERS["status"].address)
        m.d.comb += inner.status_clear.eq(clear)
        with m.If(clear):
            m.d.sync += uncleared.eq(status & ~write.ones)

        irq_mask = self._writable(m, write, "irq_mask", sum(1 << bit for bit in flags))
        m.d.sync += self.irq.eq((status & irq_mask).any())
        return {"status": status, "irq_mask": irq_mask}

    def _frame_count(self, m: Module) -> Value:
        """Count the frames whose first beat has left the core."""
        output = self._inner.o
        beat_taken = output.valid & output.ready
        if self._kind == "decoder":
            starts_frame = output.p.user
        else:
            starts_packet = Signal(init=1)
            with m.If(beat_taken):
                m.d.sync += starts_packet.eq(self._inner.ends_frame_or_slice)
            starts_frame = starts_packet
            if self._core.tlast == "slice":
                # After a slice comes a header or a slice's marker, and those differ in their first byte.
                starts_frame = starts_packet & (output.p.data[:8] == FRAME_MAGIC[0])

        frame_started = Signal()
        frames = Signal(DATA_BITS)
        m.d.sync += [frame_started.eq(beat_taken & starts_frame), frames.eq(frames + frame_started)]
        return frames
