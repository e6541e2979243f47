"""A three-pin wrapper, for a placer that must give every port of the design a pin."""

from __future__ import annotations

import re

from vpbtc_rtl.synthesis.tools import SynthesisError

CLOCKS = ("aclk", "clk", "cam_clk")


def harness(verilog: str, top: str) -> tuple[str, int]:
    """The module `<top>_harness` around an exported module, and the flip-flops that it adds.

    A shift register drives the inputs. Each output is XORed into its own stage of a second one, so every bit can be
    set or seen from outside and no logic is optimised away.
    """
    module = re.search(rf"(?ms)^module {top}\(.*?^endmodule", verilog)
    if module is None:
        raise SynthesisError(f"the Verilog has no module {top}")
    bits = {"input": 0, "output": 0}
    connections = []
    for direction, high, name in re.findall(r"(?m)^  (input|output) (?:signed )?(?:\[(\d+):0\] )?(.+);$", module[0]):
        if name in CLOCKS:
            connections.append(f".{name}(clk)")
        else:
            width = int(high or 0) + 1
            connections.append(f".{name}({direction}s[{bits[direction]} +: {width}])")
            bits[direction] += width
    text = f"""
module {top}_harness(input clk, input serial_in, output serial_out);
  reg [{bits["input"] - 1}:0] inputs;
  wire [{bits["output"] - 1}:0] outputs;
  reg [{bits["output"] - 1}:0] signature;
  always @(posedge clk) begin
    inputs <= (inputs << 1) | serial_in;
    signature <= (signature >> 1) ^ outputs;
  end
  assign serial_out = signature[0];
  {top} top({", ".join(connections)});
endmodule
"""
    return text, sum(bits.values())
