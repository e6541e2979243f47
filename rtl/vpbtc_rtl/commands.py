"""`vpbtc generate` and `vpbtc synth`.

Each command imports what it needs when it runs, so that `vpbtc --help` does not wait for Amaranth.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import click

from vpbtc.checks import check_choice
from vpbtc.cli.json_report import json_option, print_json
from vpbtc.cli.messages import printable, say
from vpbtc.cli.options import core_colour_options, core_options
from vpbtc.config import ASIC, Coding, Core, for_encoder, usual_pixels_per_clock
from vpbtc.files.output_file import output_folder, write_together
from vpbtc_rtl.single_blocks.names import BLOCK_NAMES
from vpbtc_rtl.synthesis.targets import MAX_SEED, TARGETS

_kind_argument = click.argument("kind", metavar="CORE")
_KINDS = ("encoder", "decoder", *BLOCK_NAMES)
_TARGET = click.Choice([*TARGETS, ASIC])


def _core(kind: str, coding: Coding, settings: dict[str, Any], target: str | None) -> Core:
    check_choice("core", kind, _KINDS)
    coding = for_encoder(coding) if kind == "encoder" else coding
    settings = {"pixels_per_clock": usual_pixels_per_clock(coding, decodes=kind == "decoder"), **settings}
    return Core(coding=coding, target=ASIC if target == ASIC else None, **settings)


@click.command(short_help="Write a core as Verilog, with its datasheet and testbench.")
@_kind_argument
@click.option("-o", "--output", required=True, metavar="DIR", help="The folder for the files. Made if missing.")
@click.option("--target", type=_TARGET, help="asic needs no power-up value. Every FPGA gets the default Verilog.")
@core_options
@core_colour_options
@json_option
def generate(
    kind: str, output: str, target: str | None, coding: Coding, core_settings: dict[str, Any], as_json: bool
) -> None:
    """Write a core as one Verilog-2005 file, with a datasheet, constraints, a testbench and a C decoder.

    CORE is `encoder` or `decoder`. The Verilog is DIR/<name>_<core>.v. Start with DIR/<name>_<core>_datasheet.md.

    CORE may also be a single block, which gets a datasheet and a testbench: `mean-bitmap`, `levels`, `weber`,
    `gradient`, `pattern-match` or `search`.
    """
    from vpbtc_rtl.bundle.files import bundle
    from vpbtc_rtl.bundle.notices import bundle_notices
    from vpbtc_rtl.export.verilog import top_name
    from vpbtc_rtl.single_blocks.block import Block
    from vpbtc_rtl.single_blocks.files import block_files

    core = _core(kind, coding, core_settings, target)
    if kind in BLOCK_NAMES:
        block = Block.of(kind, core)
        top, texts, notices = block.top, block_files(block), []
    else:
        top, texts, notices = (
            top_name(kind, core),
            bundle(kind, core),
            list(bundle_notices(replace(core, coding=coding))),
        )
    folder = output_folder(output)
    write_together(folder, texts)
    for notice in notices:
        say(notice)

    path = folder / f"{top}.v"
    size = len(texts[path.name].encode())
    if as_json:
        print_json({"file": str(path), "top": top, "bytes": size, "files": [str(folder / name) for name in texts]})
    else:
        click.echo(f"{printable(str(path))}: top module {top}, {size} bytes")
        click.echo(f"{len(texts) - 1} more files are beside it. Start with {top}_datasheet.md")


@click.command()
@_kind_argument
@click.option("--target", type=_TARGET, default="ecp5", help="The FPGA, or asic. xilinx and asic give no timing.")
@click.option("--seed", type=click.IntRange(1, MAX_SEED), default=1, metavar="N", help="The placer's seed.")
@click.option("--by-block", is_flag=True, help="Also count each block of the core, in a second synthesis.")
@click.option("-o", "--output", metavar="DIR", help="Keep the Verilog (design.v) and the tools' logs here.")
@core_options
@core_colour_options
@json_option
def synth(
    kind: str,
    target: str,
    seed: int,
    by_block: bool,
    output: str | None,
    coding: Coding,
    core_settings: dict[str, Any],
    as_json: bool,
) -> None:
    """Place and route a core, and report its size and speed.

    CORE is a core or a single block. It measures the Verilog that `vpbtc generate` writes for the same options.
    """
    from rich.console import Console

    from vpbtc_rtl.bundle.notices import core_notices
    from vpbtc_rtl.export.verilog import core_verilog, top_name
    from vpbtc_rtl.single_blocks.block import Block
    from vpbtc_rtl.single_blocks.files import single_verilog
    from vpbtc_rtl.synthesis import synthesise, synthesise_asic
    from vpbtc_rtl.synthesis.summary import as_text, summarise, summarise_asic

    core = _core(kind, coding, core_settings, target)
    if kind in BLOCK_NAMES:
        block = Block.of(kind, core)
        top, verilog = block.top, single_verilog(block)
    else:
        top, verilog = top_name(kind, core), core_verilog(kind, core)
    logs = None if output is None else output_folder(output)
    for notice in core_notices(replace(core, coding=coding)):
        say(notice)
    with Console(stderr=True).status(f"Building {top} for {target}"):
        if target == ASIC:
            summary = summarise_asic(synthesise_asic(verilog, top, by_block=by_block, logs=logs), top)
        else:
            report = synthesise(verilog, top, target, seed, by_block=by_block, logs=logs)
            summary = summarise(report, core, top, target, seed)
    if as_json:
        print_json(summary)
    else:
        click.echo(as_text(summary))
