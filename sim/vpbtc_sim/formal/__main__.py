"""The command that runs the proofs."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from pathlib import Path

import click

from vpbtc.errors import VpbtcError
from vpbtc_sim.formal.catalogue import PROOFS
from vpbtc_sim.formal.proof import CHECKS, Verdict, check
from vpbtc_sim.formal.transforms import SYMBOLIC_CHECKS, SYMBOLIC_PROOFS

_NAMES = [*PROOFS, *SYMBOLIC_PROOFS]


@click.command()
@click.argument("names", metavar="[PROOF]...", nargs=-1, type=click.Choice(_NAMES))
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
        for name in names or _NAMES:
            verdicts = _verdicts(name, folder / name)
            click.echo(f"{name:<24}" + "; ".join(f"{kind}: {verdict.text}" for kind, verdict in verdicts.items()))
            failed |= not all(verdict.passed for verdict in verdicts.values())
    except (VpbtcError, OSError) as error:
        raise click.ClickException(str(error)) from None
    click.echo(f"FAILED: logs and traces are in {folder}" if failed else "All proofs hold.")
    sys.exit(int(failed))


def _verdicts(name: str, folder: Path) -> dict[str, Verdict]:
    if name in SYMBOLIC_PROOFS:
        return {kind: SYMBOLIC_PROOFS[name].check(kind) for kind in SYMBOLIC_CHECKS}
    return {kind: check(PROOFS[name], kind, folder) for kind in CHECKS}


if __name__ == "__main__":
    main()
