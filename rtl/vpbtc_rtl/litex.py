"""The cores as LiteX modules, with stream endpoints and CSRs. It needs the extra `litex`.

A module instantiates the exported Verilog, and writes that into LiteX's `gateware` folder when the design is built.
"""

from __future__ import annotations

from pathlib import Path
from typing import Any

from vpbtc.config import Core
from vpbtc.errors import ConfigError
from vpbtc.files.output_file import output_folder, write_together
from vpbtc_rtl.export.top import Top, build
from vpbtc_rtl.export.verilog import top_name, top_verilog
from vpbtc_rtl.registers.register_map import REGISTERS, SETTINGS, has_writable_settings, reset_values, status_bits

try:
    from litex.gen import LiteXModule
    from litex.soc.interconnect import stream
    from litex.soc.interconnect.csr import CSR, CSRField, CSRStatus, CSRStorage
    from migen import ClockSignal, Constant, If, Instance, Record, ResetSignal, Signal
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "vpbtc_rtl.litex needs LiteX: install 'vpbtc[litex]', or '.[litex]' in a checkout", name=error.name
    ) from None

__all__ = ["LiteXDecoder", "LiteXEncoder"]

_COUNT_BITS = 32
_CAMERA_PINS = ("clk", "frame_valid", "line_valid", "data")


class _CoreModule(LiteXModule):
    """What the encoder and the decoder share: the instance, its Verilog file, and the CSRs."""

    def __init__(self, platform: Any, core: Core, kind: str) -> None:
        if core.registers:
            raise ConfigError("a LiteX module has CSRs in place of AXI4-Lite registers: leave registers out")
        self._platform = platform
        self._core = core
        self._kind = kind
        self._default_output = Path("build").absolute()  # LiteX changes the working folder while it builds.

        top = Top(build(kind, core))
        self._verilog = top_verilog(top, kind, core)
        ports = top.port_table()
        self._meanings = {port.name: port.meaning for port in ports}
        self._wires = {port.name: Signal(port.bits, name=port.name) for port in ports}
        connections = {f"{'i' if port.is_input else 'o'}_{port.name}": self._wires[port.name] for port in ports}
        self.specials += Instance(top_name(kind, core), **connections)
        self.comb += [self._wires["aclk"].eq(ClockSignal()), self._wires["aresetn"].eq(~ResetSignal())]

        self._add_status()
        if has_writable_settings(kind, core):
            self._add_settings()
        for name, wire in self._wires_named("count_").items():
            self.comb += self._add_count(name, self._meanings[f"count_{name}"]).eq(wire)

    def do_finalize(self) -> None:
        folder = Path(self._platform.output_dir or self._default_output, "gateware").absolute()
        path = folder / f"{top_name(self._kind, self._core)}.v"
        is_in_design = any(source[0] == str(path) for source in self._platform.sources)
        if is_in_design and path.read_text(encoding="utf-8") != self._verilog:
            raise ConfigError(f"two different cores are both called {path.stem}: give each Core its own name")
        write_together(output_folder(str(folder)), {path.name: self._verilog})
        self._platform.add_source(str(path))

    def _wires_named(self, prefix: str) -> dict[str, Signal]:
        """The wires of the ports that begin with `prefix`, by the rest of their names."""
        return {name.removeprefix(prefix): wire for name, wire in self._wires.items() if name.startswith(prefix)}

    def _endpoint(self, prefix: str) -> stream.Endpoint:
        """An endpoint for the AXI4-Stream port `s_axis_t` or `m_axis_t`. LiteX's `first` stands for `tuser`."""
        wires = self._wires_named(prefix)
        endpoint = stream.Endpoint([(name, len(wires[name])) for name in ("data", "keep") if name in wires])
        for name, wire in wires.items():
            signal = getattr(endpoint, "first" if name == "user" else name)
            is_input = (prefix == "s_axis_t") != (name == "ready")
            self.comb += wire.eq(signal) if is_input else signal.eq(wire)
        return endpoint

    def _add_status(self) -> None:
        flags = self._wires_named("status_")
        fields = [
            CSRField(name, offset=bit, description=self._meanings[f"status_{name}"])
            for name, bit in status_bits(self._kind, self._core).items()
        ]
        self.status = CSRStatus(fields=fields, name="status", description=REGISTERS["status"].meaning)
        self.comb += [field.eq(flags[field.name]) for field in fields]
        self.clear = CSR(name="clear")
        self.comb += flags["clear"].eq(self.clear.re & self.clear.r)

    def _add_settings(self) -> None:
        """A CSR for each setting. The core sees them only after `commit`, so no frame starts with half a change."""
        ports = self._wires_named("cfg_")
        after_reset = reset_values(self._kind, self._core)
        self.commit = CSR(name="commit")
        for name in SETTINGS:
            if name in after_reset:
                bits, reset = len(ports[name]), after_reset[name]
                setting = CSRStorage(bits, reset=reset, name=name, description=REGISTERS[name].meaning)
                setattr(self, name, setting)
                ports[name].reset = Constant(reset, bits)
                self.sync += If(self.commit.re & self.commit.r, ports[name].eq(setting.storage))

    def _add_count(self, name: str, meaning: str) -> Signal:
        """Add a CSR that can only be read, and return its value."""
        count = CSRStatus(_COUNT_BITS, name=name, description=meaning)
        setattr(self, name, count)
        return count.status

    def _count_output_beats(self, name: str, meaning: str, mark: Signal) -> None:
        """Add a CSR that counts the beats that leave with `mark` high."""
        count = self._add_count(name, meaning)
        has_left = Signal()
        self.sync += [has_left.eq(self.source.valid & self.source.ready & mark), count.eq(count + has_left)]


class LiteXEncoder(_CoreModule):
    """The encoder core as a LiteX module, in the clock domain `sys`.

    Parameters:
        platform: the LiteX platform, which gets the core's Verilog as a source.
        core: the configuration. Two different encoders in one design need different `name`s.

    Ports:
        sink (`data`): pixels, as on `s_axis_tdata`. `first` starts a frame, and `last` ends a line.
        camera (`clk`, `frame_valid`, `line_valid`, `data`): the `cam_*` pins. In place of `sink`, for camera input.
        source (`data`, `keep`): the stream's bytes. `first` and `last` mark a packet, which is a frame by default.

    CSRs:
        status: a field for each sticky fault. Writing 1 to `clear` clears them all.
        width, height, quality, beta, budget: those settings that the mode reads. Only with `core.max_width`.
        commit: writing 1 gives the settings to the core, for the next frame that starts.
        packets: how many have left since reset.
        searches, distances: the counts of the `tie` engine, since reset or `clear`.

    Latency: that of the core.
    """

    def __init__(self, platform: Any, core: Core) -> None:
        super().__init__(platform, core, "encoder")
        if core.input == "camera":
            pins = self._wires_named("cam_")
            self.camera = Record([(name, len(pins[name])) for name in _CAMERA_PINS])
            self.comb += [pins[name].eq(getattr(self.camera, name)) for name in _CAMERA_PINS]
        else:
            self.sink = self._endpoint("s_axis_t")
        self.source = source = self._endpoint("m_axis_t")

        in_packet = Signal()
        self.sync += If(source.valid & source.ready, in_packet.eq(~source.last))
        self.comb += source.first.eq(~in_packet)
        self._count_output_beats("packets", "packets that have left since reset; wraps", source.last)


class LiteXDecoder(_CoreModule):
    """The decoder core as a LiteX module, in the clock domain `sys`.

    Parameters:
        platform: the LiteX platform, which gets the core's Verilog as a source.
        core: the configuration. Two different decoders in one design need different `name`s.

    Ports:
        sink (`data`, `keep`): the stream's bytes. If nothing drives `keep`, every lane holds a byte.
        source (`data`): pixels, as on `m_axis_tdata`. `first` starts a frame, and `last` ends a line.

    CSRs:
        status: a field for each sticky fault. Writing 1 to `clear` clears them all.
        width, height, commit: as in `LiteXEncoder`. Only for the bare form with `core.max_width`.
        frames: how many have begun to leave since reset.

    Latency: that of the core.
    """

    def __init__(self, platform: Any, core: Core) -> None:
        super().__init__(platform, core, "decoder")
        self.sink = self._endpoint("s_axis_t")
        self.sink.keep.reset = Constant((1 << core.beat_bytes) - 1, core.beat_bytes)
        self.source = self._endpoint("m_axis_t")
        self._count_output_beats("frames", REGISTERS["frames"].meaning, self.source.first)
