"""`vpbtc sim`."""

from __future__ import annotations

import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from vpbtc.cli.options import core_options, json_option, print_json
from vpbtc.config import Coding


@click.command(short_help="Run pictures through the encoder core and compare it with the model.")
@click.argument("sources", metavar="IN...", nargs=-1, required=True, type=click.Path(allow_dash=True, readable=False))
@core_options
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
    coding: Coding,
    core_settings: dict[str, Any],
    simulator: str | None,
    stall: float,
    seed: int,
    waves: bool,
    output: Path | None,
    as_json: bool,
) -> None:
    """Send the pictures IN through the encoder core, and compare every byte with the golden model.

    Pictures of one size go back to back through one core. The exit status is 1 if anything differs.
    """
    from rich.console import Console

    from vpbtc_sim.encoding import choose_simulator, run_encoder
    from vpbtc_sim.pictures import read_batches
    from vpbtc_sim.report import frame_line, frame_record, keep_files
    from vpbtc_sim.runners import SIMULATORS, require
    from vpbtc_sim.stimulus import Traffic

    def say(line: str) -> None:
        if not as_json:
            click.echo("".join(char if char.isprintable() else repr(char)[1:-1] for char in line))

    traffic = Traffic(gaps=stall, stalls=stall, seed=seed)
    if simulator:
        require(simulator)
    batches = read_batches(sources, coding, core_settings)
    records = []
    for batch in batches:
        core, size = batch.core, f"{batch.core.width}x{batch.core.height}"
        chosen = simulator or choose_simulator(core, len(batch.frames), traffic)
        folder = output / size if output and len(batches) > 1 else output
        if folder:
            folder.mkdir(parents=True, exist_ok=True)
        dump = (folder or Path()) / f"waves-{size}{SIMULATORS[chosen].waves_suffix}" if waves else None

        say(f"{size}, {coding.mode}, {core.pixels_per_clock}-pixel core, on {chosen}")
        with Console(stderr=True).status(f"Building and simulating on {chosen}"):
            run = run_encoder(core, batch.frames, chosen, traffic, waves=dump)
        frames = []
        for number, (source, result) in enumerate(zip(batch.sources, run.frames, strict=True)):
            say(f"frame {number} ({source}): {frame_line(result)}")
            frames.append({"frame": number, "source": source, **frame_record(result)})
        for failure in run.failures:
            say(f"FAILED: {failure}")
        replay = _replay(context, [name for name in sources if name in batch.sources], chosen) if run.failures else None
        if replay:
            say(f"Replay with waves: {replay}")
        if dump:
            say(f"Waves: {dump}")
        if folder:
            keep_files(run, folder, (*sources, context.params["codebook"]))
            say(f"Verilog, stream and decoded pictures: {folder}")
        records.append(
            {
                "width": core.width,
                "height": core.height,
                "simulator": chosen,
                "match": not run.failures,
                "ready_low_clocks": run.capture.ready_low,
                "faults": run.faults,
                "replay": replay,
                "waves": str(dump) if dump else None,
                "frames": frames,
            }
        )

    match = all(record["match"] for record in records)
    if as_json:
        print_json({"match": match, "mode": coding.mode, "stall": stall, "seed": seed, "runs": records})
    context.exit(0 if match else 1)


def _replay(context: click.Context, sources: Sequence[str], simulator: str) -> str:
    """The command that repeats one core's run clock for clock, with waves. The pictures give the size."""
    values = context.params | {"simulator": simulator}
    words = ["vpbtc", "sim", *(f"./{name}" if name.startswith("-") and name != "-" else name for name in sources)]
    for option in context.command.params:
        if isinstance(option, click.Option) and not option.is_flag and option.name not in (None, "size"):
            value = values[str(option.name)]
            if value is not None and (value != option.default or option.name == "seed"):
                words += [option.opts[0], str(value)]
    return shlex.join([*words, "--waves"])
