"""nextpnr's critical path, told in the names of the source."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

# Yosys names a wire that has no name `_12_`, and later after the cells next to it: `sum_LUT4_Z`, `ram.0.1_DOB2`.
_INVENTED = re.compile(r"(^|\.)_\d+_($|\.)|^\$|_(LUT4|PFUMX|L6MUX21|CCU2C|TRELLIS|SB|MULT18X18D)_|\.\d+\.\d+_")


@dataclass(frozen=True)
class CriticalPath:
    """The slowest path from register to register. Logic includes clock-to-output and set-up times."""

    start: str
    end: str
    logic_ns: float
    routing_ns: float
    through: tuple[str, ...]
    """The nets on the way that still have a name from the source."""


def critical_path(report: dict[str, Any], module: dict[str, Any], verilog: str) -> CriticalPath | None:
    """Read nextpnr's report, given the flat netlist and the Verilog behind it. None if no path has two registers."""
    paths = [path["path"] for path in report["critical_paths"] if "<async>" not in (path["from"], path["to"])]
    if not paths:
        return None
    steps = max(paths, key=lambda path: sum(step["delay"] for step in path))
    names = _Names(module, verilog)
    routes = [step for step in steps if step["type"] == "routing"]
    routing = sum(step["delay"] for step in routes)
    return CriticalPath(
        start=names.register(routes[0]["from"]),
        end=names.register(routes[-1]["to"]),
        logic_ns=round(sum(step["delay"] for step in steps) - routing, 3),
        routing_ns=round(routing, 3),
        through=tuple(dict.fromkeys(filter(None, (names.net(step["net"]) for step in routes[1:])))),
    )


class _Names:
    """Picks, among the many names that a bit has after flattening, the one that its designer gave it."""

    def __init__(self, module: dict[str, Any], verilog: str) -> None:
        self._cells = module["cells"]
        self._wires = module["netnames"]
        self._lines = verilog.splitlines()
        self._aliases: dict[int, list[tuple[str, int]]] = defaultdict(list)
        for name, wire in self._wires.items():
            if not _INVENTED.search(name):
                for index, bit in enumerate(wire["bits"]):
                    self._aliases[bit].append((name, index))

    def net(self, name: str) -> str | None:
        """The source name of one of nextpnr's nets."""
        indexed = re.fullmatch(r"(.*)\[(\d+)\]", name)
        wire, index = (indexed[1], int(indexed[2])) if indexed and name not in self._wires else (name, 0)
        if wire not in self._wires:
            return None
        return self._bit(self._wires[wire]["bits"][index - self._wires[wire].get("offset", 0)])

    def register(self, pin: dict[str, Any]) -> str:
        """The source name of the flip-flop at a pin of a placed cell, or else the cell (a memory) and the pin."""
        name = re.sub(r"_(DFFLC|LC|RAM|DSP)$", "", pin["cell"])
        ports = self._cells.get(name, {}).get("connections", {})
        if "I0" in ports and "O" in ports:
            # An iCE40 logic cell bears the name of its LUT, not of its flip-flop.
            fed = (cell["connections"] for cell in self._cells.values() if cell["connections"].get("D") == ports["O"])
            ports = next(fed, {})
        return ("Q" in ports and self._bit(ports["Q"][0])) or f"{name} (pin {pin['port']})"

    def _bit(self, bit: int) -> str | None:
        aliases = self._aliases.get(bit)
        if not aliases:
            return None
        whole, _ = min(aliases, key=lambda alias: (not self._is_register(alias[0]), "$" in alias[0], len(alias[0])))
        fields = [alias for alias in aliases if alias[0] == whole or alias[0].startswith((f"{whole}.", f"{whole}["))]
        name, index = max(fields, key=lambda alias: len(alias[0]))
        return f"{name}[{index}]" if len(self._wires[name]["bits"]) > 1 else name

    def _is_register(self, name: str) -> bool:
        place = re.search(r"design\.v:(\d+)\.[^|]*$", self._wires[name]["attributes"].get("src", ""))
        if place is None:
            return False
        # An output is declared twice: on the line that Yosys points to, and as `reg` or `wire` on the next.
        line = int(place[1]) - 1
        return self._lines[line + self._lines[line].startswith("  output ")].startswith("  reg ")
