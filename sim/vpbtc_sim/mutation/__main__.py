"""`python -m vpbtc_sim.mutation`: what the regression notices, or with `testbench` what a bundle's testbench does."""

from __future__ import annotations

import random
import sys
import tomllib
from collections.abc import Callable, Sequence
from functools import partial
from importlib import resources

import click

from vpbtc.config import CORE_MODES, Coding, Core
from vpbtc.errors import VpbtcError
from vpbtc_sim.mutation import campaign, testbench
from vpbtc_sim.regression.cores import CORES, KINDS

_CORES = {f"{name}-{kind}": (kind, core) for (name, kind), core in CORES.items()}
_NAMES, _FAULTS_PER_CORE, _SEED = ("adaptive-encoder", "adaptive-decoder"), 64, 1
"""The default draw, whose survivors `survivors.toml` explains."""
_SEED_LIMIT = 1_000_000


@click.group(invoke_without_command=True)
@click.option("--core", "names", type=click.Choice(list(_CORES)), multiple=True, default=_NAMES, show_default=True)
@click.option("--faults", type=click.IntRange(1, 1000), default=_FAULTS_PER_CORE, show_default=True, help="In each.")
@click.option("--seed", type=int, default=_SEED, show_default=True, help="Of the draw.")
@click.pass_context
def main(context: click.Context, names: Sequence[str], faults: int, seed: int) -> None:
    """Plant faults in the regression's cores, and fail if too many survive. Those in Bayer and RGB are of walsh.

    The default draw also fails on a survivor that survivors.toml does not explain.
    """
    if context.invoked_subcommand:
        return
    verdicts = []
    for name in names:
        kind, core = _CORES[name]
        verdicts += _reported(name, partial(campaign.run, kind, core, faults, seed, seeds=2, long=True))
    is_default = (tuple(names), faults, seed) == (_NAMES, _FAULTS_PER_CORE, _SEED)
    explained = tomllib.loads(resources.files("vpbtc_sim.mutation").joinpath("survivors.toml").read_text("utf-8"))
    problems = list(campaign.problems(verdicts, explained if is_default else None))
    click.echo("\n".join([_score(f"total of seed {seed}", verdicts), *(f"FAILED: {problem}" for problem in problems)]))
    sys.exit(bool(problems))


@main.command("testbench")
@click.argument("kind", type=click.Choice(KINDS), default="encoder")
@click.option("--mode", type=click.Choice(CORE_MODES), default=Coding.mode, show_default=True)
@click.option("--faults", type=click.IntRange(1, 1000), default=200, show_default=True, help="How many to draw.")
@click.option("--seed", type=int, help="Of the draw.  [default: a new one]")
def testbench_command(kind: str, mode: str, faults: int, seed: int | None) -> None:
    """Plant faults in a core of the default size, and run its bundle's testbench on each. Needs Verilator 5."""
    seed = random.randrange(_SEED_LIMIT) if seed is None else seed
    click.echo(f"seed {seed}")
    verdicts = _reported(kind, partial(testbench.run, kind, Core(coding=Coding(mode=mode)), faults, seed))
    if 100 * campaign.caught(verdicts) < testbench.MIN_CAUGHT_PERCENT * len(verdicts):
        click.echo(f"FAILED: fewer than {testbench.MIN_CAUGHT_PERCENT} % were caught")
        sys.exit(1)


def _reported(name: str, run: Callable[[], list[campaign.Verdict]]) -> list[campaign.Verdict]:
    """The verdicts of `run`, after a line for each and their score."""
    try:
        verdicts = run()
    except VpbtcError as error:
        raise click.ClickException(str(error)) from None
    for verdict in verdicts:
        fate = f"caught by {verdict.failure}" if verdict.failure else f"SURVIVED in {verdict.fault.source}"
        click.echo(f"{verdict.fault.name}: {fate}")
    click.echo(_score(name, verdicts))
    return verdicts


def _score(name: str, verdicts: list[campaign.Verdict]) -> str:
    caught = campaign.caught(verdicts)
    modules = {verdict.fault.module for verdict in verdicts}
    return f"{name}: {caught} of {len(verdicts)} caught ({caught / len(verdicts):.1%}), in {len(modules)} modules"


if __name__ == "__main__":
    main()
