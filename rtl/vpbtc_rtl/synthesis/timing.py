"""nextpnr's critical path, told in the names of the source."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

_UNNAMED = re.compile(r"(^|\.)_\d+_($|\.|\$)|^\$|\$func\$")


@dataclass(frozen=True)
class CriticalPath:
    """The slowest path from register to register. Logic includes clock-to-output and set-up times."""

    start: str
    end: str
    logic_ns: float
    routing_ns: float
    through: tuple[str, ...]
    """The nets on the way that still have a name from the source."""


def critical_path(report: dict[str, Any], names: SourceNames) -> CriticalPath | None:
    """Read nextpnr's report. None if no path has two registers."""
    paths = [path["path"] for path in report["critical_paths"] if "<async>" not in (path["from"], path["to"])]
    if not paths:
        return None
    steps = max(paths, key=lambda path: sum(step["delay"] for step in path))
    routes = [step for step in steps if step["type"] == "routing"]
    routing = sum(step["delay"] for step in routes)
    return CriticalPath(
        start=names.register(routes[0]["from"]),
        end=names.register(routes[-1]["to"]),
        logic_ns=round(sum(step["delay"] for step in steps) - routing, 3),
        routing_ns=round(routing, 3),
        through=tuple(dict.fromkeys(filter(None, (names.net(step["net"]) for step in routes[1:])))),
    )


class SourceNames:
    """Finds the names that the designer gave to the bits of a netlist.

    Synthesis keeps one name of a bit, often that of a distant reader. That name leads to the same bit in `source`, the
    design flattened but not optimised, where all its names are still there.
    """

    def __init__(self, netlist: dict[str, Any], source: dict[str, Any], verilog: str) -> None:
        self._cells = netlist["cells"]
        self._wires = netlist["netnames"]
        self._source = source["netnames"]
        self._lines = verilog.splitlines()
        self._source_bits = {
            bit: source_bit
            for name, wire in self._wires.items()
            if name in self._source
            for bit, source_bit in zip(wire["bits"], self._source[name]["bits"], strict=False)
        }
        self._aliases: dict[int, list[tuple[str, int]]] = defaultdict(list)
        for name, wire in self._source.items():
            if not _UNNAMED.search(name):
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
        aliases = self._aliases.get(self._source_bits.get(bit, -1))
        if not aliases:
            return None
        whole, _ = min(aliases, key=lambda alias: (not self._is_register(alias[0]), "$" in alias[0], len(alias[0])))
        fields = [alias for alias in aliases if alias[0] == whole or alias[0].startswith((f"{whole}.", f"{whole}["))]
        name, index = max(fields, key=lambda alias: len(alias[0]))
        return f"{name}[{index}]" if len(self._source[name]["bits"]) > 1 else name

    def _is_register(self, name: str) -> bool:
        place = re.search(r"design\.v:(\d+)\.[^|]*$", self._source[name]["attributes"].get("src", ""))
        if place is None:
            return False
        # An output is declared twice: on the line that Yosys points to, and as `reg` or `wire` on the next.
        line = int(place[1]) - 1
        return self._lines[line + self._lines[line].startswith("  output ")].startswith("  reg ")
