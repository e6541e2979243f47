"""An encoder run as text, as JSON and as files."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from vpbtc.files import write_frames
from vpbtc.files.output import atomic_output
from vpbtc_sim.encoding import EncoderRun, FrameResult


def frame_line(result: FrameResult) -> str:
    figures = (
        (result.clocks, "{} clocks"),
        (result.pixels_per_clock, "{:.3f} pixels per clock"),
        (result.bits_per_pixel, "{:.3f} bits a pixel"),
        (result.psnr, "PSNR {:.2f} dB"),
    )
    verdict = "MISMATCH" if result.difference else "match"
    return ", ".join([verdict, *(text.format(value) for value, text in figures if value is not None)])


def frame_record(result: FrameResult) -> dict[str, Any]:
    return {
        "match": result.difference is None,
        "clocks": result.clocks,
        "pixels_per_clock": result.pixels_per_clock,
        "latency": result.latency,
        "bytes": len(result.data),
        "bits_per_pixel": result.bits_per_pixel,
        "psnr": result.psnr,
        "difference": asdict(result.difference) if result.difference else None,
    }


def keep_files(run: EncoderRun, folder: Path, inputs: Sequence[str | None] = ()) -> None:
    """Write the Verilog, the bytes from the ports, and each frame that those bytes decode to."""
    for name, content in ((f"{run.design.top}.v", run.design.verilog.encode()), ("stream.vpb", run.capture.data)):
        with atomic_output(folder.absolute() / name, inputs=inputs) as file:
            file.write(content)
    for number, result in enumerate(run.frames):
        if result.decoded:
            write_frames(folder / f"decoded-{number}.png", [result.decoded], inputs=inputs)
