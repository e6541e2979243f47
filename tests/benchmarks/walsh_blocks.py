"""Prints the size and speed of the parser of `walsh`, on the reference ECP5 flow.

    python tests/benchmarks/walsh_blocks.py [--seeds N] [NAME...]

Lines have 1920 pixels. The speed is the worst of the seeds. A parser takes about a minute a seed.
"""

import argparse

from vpbtc_rtl.decoder.walsh.layouts import ParserShape
from vpbtc_rtl.decoder.walsh.parser import Parser
from vpbtc_rtl.export.verilog import block_verilog
from vpbtc_rtl.synthesis.flow import synthesise

ROW_BLOCKS = 1920 // 4
SIZE_BITS = 18
BLOCKS = {
    "parser-grey8": lambda: Parser(ParserShape(depth=8, most_blocks=ROW_BLOCKS), SIZE_BITS),
    "parser-rgb8": lambda: Parser(ParserShape(depth=8, is_rgb=True, planes=3, most_blocks=ROW_BLOCKS), SIZE_BITS),
    "parser-bayer12": lambda: Parser(ParserShape(depth=12, planes=4, most_blocks=ROW_BLOCKS // 2), SIZE_BITS),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(BLOCKS)}; all by default")
    parser.add_argument("--seeds", type=int, choices=range(1, 10), default=3, metavar="N")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.names if name not in BLOCKS]:
        parser.error(f"there is no block {unknown[0]}")

    print("| Block | Cells | LUTs | Flip-flops | Block RAMs | Multipliers | MHz |\n|---|---|---|---|---|---|---|")
    for name in arguments.names or BLOCKS:
        report = synthesise(block_verilog(BLOCKS[name](), "dut"), "dut", seeds=arguments.seeds, explain=False)
        counts = (report.cells, report.luts, report.flip_flops, report.block_rams, report.multipliers)
        print(f"| {name} | {' | '.join(f'{count:,}' for count in counts)} | {report.fmax_mhz:.0f} |", flush=True)


if __name__ == "__main__":
    main()
