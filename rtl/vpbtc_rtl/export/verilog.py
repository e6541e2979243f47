"""Amaranth to one self-contained Verilog-2005 file, the same bytes on every run and machine."""

from __future__ import annotations

import re

from amaranth.lib import wiring

from vpbtc.config import ASIC, Core
from vpbtc.errors import ConfigError
from vpbtc_rtl.export.asic import for_asic, without_initial_values
from vpbtc_rtl.export.header_comment import header_comment
from vpbtc_rtl.export.rtlil import rtlil_of
from vpbtc_rtl.export.top import Top, build
from vpbtc_rtl.export.wrapper import BlockTop
from vpbtc_rtl.export.yosys import rtlil_to_verilog

_MODULE_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*")


def top_name(kind: str, core: Core) -> str:
    """The name of a core's top module, and the stem of its file."""
    return f"{core.name}_{kind}"


def core_verilog(kind: str, core: Core) -> str:
    """The Verilog of a core, under a comment that lists its configuration and ports."""
    return top_verilog(Top(build(kind, core)), kind, core)


def top_verilog(top: Top, kind: str, core: Core) -> str:
    """The same, for a caller that has built the top module already."""
    name = top_name(kind, core)
    return header_comment(name, kind, core, top.port_table()) + verilog_of(top, name, asic=core.target == ASIC)


def block_verilog(component: wiring.Component, name: str) -> str:
    """The Verilog of any component, as module `name` with the ports of `BlockTop`."""
    if not _MODULE_NAME.fullmatch(name):
        raise _bad_name(name)
    return verilog_of(BlockTop(component), name)


def verilog_of(top: wiring.Component, name: str, *, asic: bool = False) -> str:
    """The Verilog of a component that already has flat ports and its own clock. For `asic`, see that module."""
    verilog = rtlil_to_verilog(rtlil_of(for_asic(top) if asic else top, name), name)
    # Yosys knows the keywords of Verilog and SystemVerilog, and escapes a name that is one with a backslash.
    if re.search(r"(?m)^module \\", verilog):
        raise _bad_name(name)
    return without_initial_values(verilog) if asic else verilog


def _bad_name(name: str) -> ConfigError:
    return ConfigError(f"name {name!r} cannot name a Verilog module: use letters, digits and _, and no keyword")
