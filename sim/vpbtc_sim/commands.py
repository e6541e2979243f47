"""`vpbtc sim`."""

from __future__ import annotations

import shlex
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from vpbtc.cli import messages
from vpbtc.cli.json_report import json_option, print_json
from vpbtc.cli.options import core_input_options, core_options
from vpbtc.config import Coding
from vpbtc.files.input_options import InputOptions
from vpbtc.format.default_mode import SENSOR_MODE
from vpbtc_rtl.single_blocks.names import BLOCK_NAMES


@click.command(short_help="Run pictures through a core and compare it with the model.")
@click.argument("sources", metavar="[IN]...", nargs=-1, type=click.Path(allow_dash=True, readable=False))
@click.option(
    "--core",
    "kind",
    type=click.Choice(("encoder", "decoder", "loopback", *BLOCK_NAMES)),
    metavar="NAME",
    default="encoder",
    help=f"What runs: encoder, decoder, loopback (the one feeding the other), or a block: {', '.join(BLOCK_NAMES)}.",
)
@click.option("--verilog", metavar="FILE", help="Check this Verilog in place of the generated core or block.")
@core_options
@core_input_options
@click.option(
    "--simulator",
    type=click.Choice(("icarus", "verilator", "cxxrtl", "amaranth")),
    help="[default: the quickest present for the job]",
)
@click.option("--stall", default=0.0, metavar="P", help="Probability of an input gap, and of an output stall, a clock.")
@click.option("--seed", default=0, metavar="N", help="Seed of the gaps and stalls.")
@click.option("--waves", is_flag=True, help="Write waveforms, into DIR or the current folder.")
@click.option("-o", "--output", metavar="DIR", type=click.Path(path_type=Path), help="Keep Verilog, stream, pictures.")
@json_option
@click.pass_context
def sim(
    context: click.Context,
    sources: tuple[str, ...],
    kind: str,
    verilog: str | None,
    coding: Coding,
    core_settings: dict[str, Any],
    inputs: InputOptions,
    simulator: str | None,
    stall: float,
    seed: int,
    waves: bool,
    output: Path | None,
    as_json: bool,
) -> None:
    """Send the pictures IN through a core, and compare all that comes out with the golden model.

    Pictures of one size, or with --max-width of any size, go back to back through one core. The decoder gets the
    model's stream of them, or a .vpb file as it is. A single block gets the blocks of the pictures, or with no picture
    every input where those are few enough. The exit status is 1 if anything differs.
    """
    # Imported here, so that `vpbtc --help` does not load Amaranth and cocotb.
    from vpbtc_sim.jobs import Job, run_cores, run_single_block
    from vpbtc_sim.stimulus.plan import Traffic

    if not sources and kind not in BLOCK_NAMES:
        raise click.UsageError("Missing argument 'IN...'.")
    if inputs.is_mosaic and context.params["mode"] is None:
        coding = replace(coding, mode=SENSOR_MODE)
    job = Job(
        kind=kind,
        sources=sources,
        inputs=inputs,
        coding=coding,
        core_settings=core_settings,
        verilog=verilog,
        simulator=simulator,
        traffic=Traffic(gaps=stall, stalls=stall, seed=seed),
        waves=waves,
        output=output,
        codebook=context.params["codebook"],
        say=(lambda line: None) if as_json else (lambda line: click.echo(messages.printable(line))),
        replay=partial(_replay_command, context),
    )
    records = [run_single_block(job)] if kind in BLOCK_NAMES else list(run_cores(job))
    match = all(record["match"] for record in records)
    if as_json:
        print_json(
            {"match": match, "core": kind, "mode": records[0]["mode"], "stall": stall, "seed": seed, "runs": records}
        )
    context.exit(0 if match else 1)


def _replay_command(context: click.Context, sources: Sequence[str], simulator: str) -> str:
    """The command that repeats one core's run clock for clock, with waves."""
    values = context.params | {"simulator": simulator}
    # A file name that starts with a dash would read as an option.
    files = [f"./{name}" if name.startswith("-") and name != "-" else name for name in sources]
    words = ["vpbtc", "sim", *files]
    # Naming the default width can change the core, as it then no longer follows the picture.
    has_width = context.get_parameter_source("pixels_per_clock") is not ParameterSource.DEFAULT
    always = {"seed", "pixels_per_clock"} if has_width else {"seed"}
    for option in context.command.params:
        if isinstance(option, click.Option) and option.name not in (None, "waves", "as_json"):
            words += _option_words(option, values[str(option.name)], always)
    return shlex.join([*words, "--waves"])


def _option_words(option: click.Option, value: Any, always: set[str]) -> list[str]:
    """What gives an option this value on a command line. A default is left out, except for those in `always`."""
    flag = option.opts[0]
    if option.is_flag:
        return [flag] if value else []
    if value is None or (value == option.default and option.name not in always):
        return []
    if isinstance(value, tuple):
        return [flag, ("x" if option.name == "size" else ",").join(map(str, value))]
    return [flag, str(value)]
