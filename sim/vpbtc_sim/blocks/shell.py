"""Plays a script into a block's exported Verilog, and records every port.

The shell is a Verilog module around the block. On each clock it reads a line of input bits from one file, and writes a
line of all port bits to another, so no Python runs on each clock.
"""

from __future__ import annotations

from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from amaranth.hdl import Const, Value
from amaranth.lib.wiring import In

from vpbtc_rtl.export.verilog import block_verilog
from vpbtc_sim.blocks.collisions import with_unknown_collisions
from vpbtc_sim.blocks.fields import Bits, from_text, to_text
from vpbtc_sim.runners.launcher import run_bench

Waves = dict[str, Bits]
"""[clock, bit] by port name."""

QUIET_CLOCKS = 400
"""A run with items ends when all have been taken and the output has been idle for this many clocks."""
_LONGEST_STOP = 4000
"""A run ends if the block's `running` stays low for this many clocks."""

_SHELL = """
module shell(input clk, output reg done = 0);
  integer script, items, trace, found, idle = 0, stops = 0;
  reg opened = 0, loaded = 0, held = 0;
  reg [{line_bits}-1:0] line = 1, next_line;
  reg [{item_bits}-1:0] item, next_item;
  {wires}
  dut block(.clk(clk), {connections});
  // While the block is not running, the script waits. The first edge only opens the files.
  always @(posedge clk) if ({stopped} && stops < {patience}) stops <= stops + 1;
  else if (!done) begin
    stops <= 0;
    if (opened) $fdisplay(trace, "%b", {{{recorded}}});
    else begin
      script = $fopen("script.txt", "r");
      items = $fopen("items.txt", "r");
      trace = $fopen("trace.txt", "w");
    end
    opened <= 1;
    {source}
    found = $fscanf(script, "%b", next_line);
    if (found == 1 && idle < {quiet} && stops < {patience}) line <= next_line;
    else begin
      $fclose(trace);
      done <= 1;
    end
  end
endmodule
"""
_SOURCE = """held <= i__valid && !i__ready;
    idle <= loaded || o__valid ? 0 : idle + 1;
    if (!loaded || i__valid && i__ready) begin
      found = $fscanf(items, "%b", next_item);
      loaded <= found == 1;
      item <= next_item;
    end"""
"""The ready/valid source. `loaded` says that `item` is waiting, and `held` that it was offered and must stay."""

_exported: WeakKeyDictionary[Any, str] = WeakKeyDictionary()
"""The Verilog of each block, because a test may play several scripts into one."""


class _Port(NamedTuple):
    width: int
    is_input: bool


def play(block: Any, script: Waves, items: Bits | None = None, simulator: str = "icarus") -> Waves:
    """Return what the ports held just before each clock edge. `script` has `rst` and every input.

    With `items`, the shell is a ready/valid source: the script's `i__valid` allows a new offer, and its `i__payload`
    is what lies on the port between offers. While the script's `waits_for_valid` is high, `o__ready` waits for
    `o__valid`.
    If the block has an output `running`, the script waits while that is low, and those clocks are not recorded.
    """
    script = {"rst": script["rst"]} | script
    ports = _ports(block)
    inputs = [name for name, port in ports.items() if port.is_input]
    assert set(script) - {"waits_for_valid"} == set(inputs), f"the inputs are {inputs}, not {list(script)}"

    if block not in _exported:
        _exported[block] = with_unknown_collisions(block_verilog(block, "dut"))
    verilog = _exported[block] + _shell(ports, script, has_source=items is not None)
    files = {
        "script.txt": to_text(np.hstack(list(script.values()))),
        "items.txt": b"" if items is None else to_text(items),
    }
    text = run_bench(verilog, "shell", "vpbtc_sim.blocks.bench", files, simulator=simulator)
    ends = np.cumsum([port.width for port in ports.values()])
    return dict(zip(ports, np.split(from_text(text, ends[-1]), ends[:-1], axis=1), strict=True))


def high(trace: Waves, port: str) -> Any:
    """Whether a one-bit port is high on each clock. It must never be X."""
    unknown = np.flatnonzero(trace[port][:, 0] > 1)
    assert not len(unknown), f"{port} is X on clock {unknown[0]}"
    return trace[port][:, 0] == 1


def _ports(block: Any) -> dict[str, _Port]:
    """The ports of the block's Verilog, apart from the clock. A member that is empty or constant has none."""
    ports = {"rst": _Port(1, is_input=True)}
    for path, member, value in block.signature.flatten(block):
        wire = Value.cast(value)
        if len(wire) and not isinstance(wire, Const):
            ports["__".join(map(str, path))] = _Port(len(wire), is_input=member.flow == In)
    return ports


def _shell(ports: dict[str, _Port], script: Waves, *, has_source: bool) -> str:
    """The Verilog of the shell. Port names are escaped, since one may be a keyword."""
    drivers = _input_drivers(script, has_source)
    wires = [f"wire [{port.width}-1:0] \\{name} ;" for name, port in ports.items()]
    assignments = [f"assign \\{name} = {drivers[name]};" for name, port in ports.items() if port.is_input]
    return _SHELL.format(
        line_bits=sum(bits.shape[1] for bits in script.values()),
        item_bits=ports["i__payload"].width if has_source else 1,
        wires="\n  ".join(wires + assignments),
        connections=", ".join(f".\\{name} (\\{name} )" for name in ports),
        recorded=", ".join(f"\\{name} " for name in reversed(ports)),
        source=_SOURCE if has_source else "",
        quiet=QUIET_CLOCKS,
        stopped="!running" if "running" in ports else "0",
        patience=_LONGEST_STOP,
    )


def _input_drivers(script: Waves, has_source: bool) -> dict[str, str]:
    """The Verilog expression for each input: its bits of the script's line, unless a handshake has a say."""
    drivers = {}
    low = 0
    for name, bits in script.items():
        drivers[name] = f"line[{low} +: {bits.shape[1]}]"
        low += bits.shape[1]
    if has_source:
        drivers["i__valid"] = f"loaded && !rst && (held || {drivers['i__valid']})"
        drivers["i__payload"] = f"i__valid ? item : {drivers['i__payload']}"
    if "waits_for_valid" in drivers:
        drivers["o__ready"] += f" && (o__valid || !{drivers['waits_for_valid']})"
    return drivers
