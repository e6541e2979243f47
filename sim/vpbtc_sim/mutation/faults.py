"""Draws faults from a netlist. The draw knows nothing of any stimulus or result."""

from __future__ import annotations

import hashlib
import re
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from math import sqrt
from typing import Any

from vpbtc_sim.mutation.netlist import Fault, Netlist

MODES = ("const0", "const1", "inv")

_BITWISE = {"$and", "$or", "$xor", "$not", "$mux", "$pmux", "$dff"}
_CARRYING = {"$add", "$sub", "$neg"}


def draw(netlist: Netlist, count: int, seed: int) -> list[Fault]:
    """Faults in different cells. Each module gets one, and then more by the square root of its number of cells."""

    def lot(*key: object) -> bytes:
        # A hash and not a generator, so that an edit to one module leaves the draw of the others alone.
        return hashlib.sha256(repr((seed, key)).encode()).digest()

    by_module = defaultdict(list)
    for choices in _by_cell(netlist):
        fault = min(choices, key=lambda choice: lot(choice.name))
        by_module[fault.module].append(fault)
    ranked = [
        (rank / sqrt(len(faults)), lot(fault.name), fault)
        for faults in by_module.values()
        for rank, fault in enumerate(sorted(faults, key=lambda fault: lot(fault.module, fault.line, fault.kind)))
    ]
    distinct = {fault.name: fault for *_, fault in sorted(ranked, key=lambda entry: entry[:2])}
    return list(distinct.values())[:count]


def _by_cell(netlist: Netlist) -> Iterator[list[Fault]]:
    lines, live = netlist.design.verilog.splitlines(), _live_bits(netlist.module)
    modules = {number: found[1] for number, line in enumerate(lines, 1) if (found := re.match(r"module (\w+)", line))}
    starts = list(modules)
    for name, cell in netlist.module["cells"].items():
        # The few cells that the optimiser adds have no line of their own.
        line = max(map(int, re.findall(r"design\.v:(\d+)", cell["attributes"].get("src", ""))), default=0)
        if not line:
            continue
        start = starts[bisect_right(starts, line) - 1]
        source = " ".join(lines[line - 1 : line + 2 * ("always" in lines[line - 1])])
        choices = [
            Fault(modules[start], line - start, name, cell["type"][1:], port, place, mode, " ".join(source.split()))
            for port, bits in _ports(cell, "output").items()
            for place, bit in enumerate(bits)
            for mode in MODES
            if bit in live
        ]
        if choices:
            yield choices


def _ports(cell: dict[str, Any], direction: str) -> dict[str, list[int | str]]:
    return {port: bits for port, bits in cell["connections"].items() if cell["port_directions"][port] == direction}


def _live_bits(module: dict[str, Any]) -> set[int | str]:
    """The bits with a path to an output or a memory. No other bit is in the hardware."""
    drivers: dict[int | str, tuple[dict[str, Any], int, int]] = {}
    waiting = [bit for port in module["ports"].values() if port["direction"] == "output" for bit in port["bits"]]
    for cell in module["cells"].values():
        for bits in _ports(cell, "output").values():
            drivers |= {bit: (cell, place, len(bits)) for place, bit in enumerate(bits)}
        if cell["type"].startswith("$memwr"):
            waiting += [bit for bits in cell["connections"].values() for bit in bits]
    live = set()
    while waiting:
        if (bit := waiting.pop()) not in live:
            live.add(bit)
            waiting += _sources(*drivers[bit]) if bit in drivers else []
    return live


def _sources(cell: dict[str, Any], place: int, width: int) -> Iterator[int | str]:
    for port, bits in _ports(cell, "input").items():
        if cell["type"] in _BITWISE and port in ("A", "B", "D"):
            # Past the end of an operand, its sign may still count.
            yield from bits[place::width] or bits[-1:]
        else:
            yield from bits[: place + 1] if cell["type"] in _CARRYING else bits
