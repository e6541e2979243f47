"""`vpbtc verify`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

from vpbtc.cli.options import coding_options, json_option, print_json
from vpbtc.config import MODES, Coding
from vpbtc.errors import VpbtcError
from vpbtc.files import read_frames

if TYPE_CHECKING:
    from vpbtc.frame import Frame
    from vpbtc.verify import Result

_BUILT_IN = "built-in pictures"


@coding_options
def _coding(coding: Coding) -> Coding:
    return coding


# The options are declared apart from `_coding`, which makes one `Coding` of them, because every mode needs its own.
_OPTIONS = {option.name: option for option in click.command()(_coding).params}
_OPTIONS["mode"] = click.Option(["--mode"], type=_OPTIONS["mode"].type, help="Check one mode.  [default: all]")


def _codings(options: dict[str, Any]) -> list[Coding]:
    """The coding of the mode that is named, or else of every mode, each with the settings that it reads."""
    if options["mode"]:
        return [_coding(**options)]
    specific = {setting for mode in MODES.values() for setting in mode.settings}
    codings = []
    for name, mode in MODES.items():
        unused = ("codebook" if setting == "tables" else setting for setting in specific - set(mode.settings))
        codings.append(_coding(**options | {option: _OPTIONS[option].default for option in unused} | {"mode": name}))
    return codings


@click.command(
    short_help="Check the golden model against the software codec and the papers.", params=[*_OPTIONS.values()]
)
@click.argument("sources", metavar="[IN]...", nargs=-1, type=click.Path(allow_dash=True, readable=False))
@json_option
def verify(sources: tuple[str, ...], as_json: bool, **options: Any) -> None:
    """Check the golden model on the pictures or videos IN, or on a built-in set of hard pictures.

    Its bytes, decoded pixels and colour conversions must equal the software codec's. Each of its stages must agree
    with the papers' equations in floating point, within rounding. A difference names its frame, block and field, and
    the exit status is 1.
    """
    codings = _codings(options)

    from vpbtc import verify as checks

    inputs: list[tuple[str, Iterable[Frame]]] = [(click.format_filename(name), read_frames(name)) for name in sources]
    if not inputs:
        # Slices that split a row of 4:2:0 chroma blocks are no reason to refuse the other pictures.
        fit = codings[0].chroma is not None or codings[0].slice_lines % 8 == 0
        inputs = [(_BUILT_IN, (frame for frame in checks.hard_pictures() if fit or frame.chroma != "420"))]
    results = []
    for name, frames in inputs:
        results.append((name, result := checks.verify(_with_progress(frames), codings)))
        if not as_json:
            click.echo("\n".join(_lines(name, result)))
    failures = [f"{name}: {result.mismatches[0]}" for name, result in results if result.mismatches]
    if as_json:
        print_json({"passed": not failures, "inputs": [_report(name, result) for name, result in results]})
    if failures:
        raise VpbtcError(failures[0])


def _with_progress(frames: Iterable[Frame]) -> Iterator[Frame]:
    from rich.console import Console

    console = Console(stderr=True)
    if not console.is_terminal:
        yield from frames
        return
    with console.status("reading") as status:
        for number, frame in enumerate(frames):
            status.update(f"checking frame {number}")
            yield frame


def _lines(name: str, result: Result) -> Iterator[str]:
    if result.mismatches:
        yield f"{name}: FAILED"
        yield from (f"  {mismatch}" for mismatch in result.mismatches)
        return
    frames = "1 frame" if result.frames == 1 else f"{result.frames} frames"
    yield f"{name}: {frames}, equal to the software codec and within the bounds of the equations"
    for mode in result.modes:
        quality = f"{mode.golden_psnr:.3f} dB, {mode.float_psnr:.3f} dB in floating point"
        yield f"  {mode.mode}: {mode.blocks} blocks, {quality}; fixed point costs {mode.cost:z.3f} dB"


def _report(name: str, result: Result) -> dict[str, object]:
    modes = [
        {"mode": m.mode, "blocks": m.blocks, "psnr": m.golden_psnr, "float_psnr": m.float_psnr, "cost": m.cost}
        for m in result.modes
    ]
    differences = [asdict(mismatch) for mismatch in result.mismatches]
    return {"name": name, "frames": result.frames, "modes": modes, "differences": differences}
