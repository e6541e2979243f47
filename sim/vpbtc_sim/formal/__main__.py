"""The command that runs the proofs."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from pathlib import Path

import click

from vpbtc.errors import VpbtcError
from vpbtc_sim.formal.catalogue import PROOFS
from vpbtc_sim.formal.proof import CHECKS, check


@click.command()
@click.argument("names", metavar="[PROOF]...", nargs=-1, type=click.Choice(list(PROOFS)))
@click.option(
    "-o",
    "folder",
    metavar="DIR",
    type=click.Path(path_type=Path),
    default="build/formal",
    show_default=True,
    help="For logs and traces.",
)
def main(names: Sequence[str], folder: Path) -> None:
    """Run these proofs, or all: each with its covers, and again with a planted fault that must break it."""
    failed = False
    try:
        for name in names or PROOFS:
            verdicts = {kind: check(PROOFS[name], kind, folder / name) for kind in CHECKS}
            click.echo(f"{name:<22}" + "; ".join(f"{kind}: {verdict.text}" for kind, verdict in verdicts.items()))
            failed |= not all(verdict.passed for verdict in verdicts.values())
    except (VpbtcError, OSError) as error:
        raise click.ClickException(str(error)) from None
    click.echo(f"FAILED: logs and traces are in {folder}" if failed else "All proofs hold.")
    sys.exit(int(failed))


if __name__ == "__main__":
    main()
