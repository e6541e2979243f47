"""What a simulator is given to run."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from amaranth.hdl import Fragment, Shape
from amaranth.lib import wiring

from vpbtc.config import Core
from vpbtc_rtl.export import core_verilog, top_name
from vpbtc_rtl.top import Top, build

_HANDSHAKE = ("aclk", "aresetn", "s_axis_tvalid", "s_axis_tready", "m_axis_tvalid", "m_axis_tready")


@dataclass(frozen=True)
class Ports:
    """The width of each port but clock, reset and the two handshakes."""

    inputs: dict[str, int]
    payload: dict[str, int]
    """The outputs that belong to an output beat."""
    status: dict[str, int]
    """All other outputs."""


@dataclass(frozen=True)
class Design:
    """Any module with `aclk`, `aresetn`, one stream in (`s_axis_*`) and one stream out (`m_axis_*`)."""

    top: str
    verilog: str
    component: Callable[[], wiring.Component]
    """Makes the Amaranth component that `verilog` came from."""

    @classmethod
    def of(cls, kind: str, core: Core) -> Design:
        """One of the project's cores, as `vpbtc generate` exports it."""
        return cls(top_name(kind, core), core_verilog(kind, core), lambda: Top(build(kind, core)))

    @cached_property
    def ports(self) -> Ports:
        ports = Ports({}, {}, {})
        component = self.component()
        # Amaranth warns of a component that is dropped without having been elaborated.
        Fragment.get(component, None)
        for name, member in component.signature.members.items():
            if name not in _HANDSHAKE:
                outputs = ports.payload if name.startswith("m_axis_") else ports.status
                (ports.inputs if member.flow == wiring.In else outputs)[name] = Shape.cast(member.shape).width
        return ports
