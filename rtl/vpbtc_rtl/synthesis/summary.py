"""The synthesis report of a core, as data and as text."""

from __future__ import annotations

import textwrap
from dataclasses import asdict, replace
from typing import Any

from vpbtc.config import ASIC, Core
from vpbtc_rtl.synthesis import gates
from vpbtc_rtl.synthesis.counts import Counts
from vpbtc_rtl.synthesis.flow import AsicReport, Report
from vpbtc_rtl.synthesis.targets import TARGETS

_COUNT_LABELS = {
    "cells": "Cells",
    "luts": "LUTs",
    "flip_flops": "Flip-flops",
    "block_rams": "Block RAMs",
    "multipliers": "Multipliers",
}
_GATE_LABELS = {
    "gate_equivalents": "Gate equivalents",
    "gates": "Gates",
    "flip_flops": "Flip-flops",
    "rams": "RAMs",
    "ram_bits": "RAM bits",
}
_RATE_LABELS = {
    "fmax_mhz": "Fmax, MHz",
    "mpixels_per_second": "Mpixel/s",
    "msamples_per_second_per_1000_cells": "Msample/s per 1000 cells",
}
_CELLS_NOTE = "Cells are the area: the larger of LUTs and flip-flops."
_TIE_NOTE = "The rates are peaks: the tie engine takes about one sample a clock, and stalls faster pixels."
_NOTE_COLUMNS = 100


def summarise(report: Report, core: Core, top: str, target: str, seed: int) -> dict[str, Any]:
    """The report as JSON data, with what was measured and the rates that follow from Fmax."""
    summary = {"top": top, "target": target, "device": TARGETS[target].device, "seed": seed, **_with_cells(report)}
    summary["blocks"] = {path: _with_cells(counts) for path, counts in report.blocks.items()}
    summary["notes"] = (_CELLS_NOTE, *report.notes)
    areas = {"msamples_per_second_per_1000_cells": report.cells, "msamples_per_second_per_1000_luts": report.luts}
    if not report.fmax_mhz:
        return summary | dict.fromkeys(("mpixels_per_second", *areas))

    summary["mpixels_per_second"] = round(report.fmax_mhz * core.pixels_per_clock, 1)
    # Samples, not pixels, so that grey and 4:2:2 cores compare fairly: a 4:2:2 pixel is two samples.
    summary |= {key: round(1000 * (report.fmax_mhz * core.lanes) / area, 1) for key, area in areas.items()}
    default_beat_bytes = replace(core, bytes_per_beat=None).beat_bytes
    if core.beat_bytes < default_beat_bytes:
        summary["notes"] += ("The rates are peaks: a byte side this narrow can stall the pixels.",)
    if core.search == "tie":
        summary["notes"] += (_TIE_NOTE,)
    return summary


def summarise_asic(report: AsicReport, top: str) -> dict[str, Any]:
    """The report as JSON data. With no cell library there is no timing."""
    return {"top": top, "target": ASIC, "device": gates.DEVICE, **asdict(report)}


def _with_cells(counts: Counts) -> dict[str, Any]:
    return {"cells": counts.cells, **asdict(counts)}


def as_text(summary: dict[str, Any]) -> str:
    """A summary for a terminal."""
    seed = f", seed {summary['seed']}" if summary.get("fmax_mhz") else ""
    count_labels = _GATE_LABELS if summary["target"] == ASIC else _COUNT_LABELS
    labels = count_labels | _RATE_LABELS
    paragraphs = [
        [f"{summary['top']} on {summary['device']}{seed}"],
        [f"  {label:<25}{summary[key]:>8}" for key, label in labels.items() if summary.get(key) is not None],
    ]
    if summary.get("critical_path"):
        paragraphs.append(_path_lines(summary["critical_path"]))
    if summary["blocks"]:
        paragraphs.append(_block_lines(summary["blocks"], count_labels))
    paragraphs.append([textwrap.fill(note, _NOTE_COLUMNS) for note in summary["notes"]])
    return "\n\n".join("\n".join(lines) for lines in paragraphs)


def _path_lines(path: dict[str, Any]) -> list[str]:
    return [
        f"Critical path: {path['logic_ns']:.2f} ns logic + {path['routing_ns']:.2f} ns routing",
        f"  from     {path['start']}",
        *(f"  through  {net}" for net in path["through"]),
        f"  to       {path['end']}",
    ]


def _block_lines(blocks: dict[str, Any], labels: dict[str, str]) -> list[str]:
    """A table with a heading, and then a row of counts for each block."""
    rows = {"Block": labels, **blocks}
    name_width = max(map(len, rows))
    width = max(map(len, labels.values())) + 2
    return [name.ljust(name_width) + "".join(f"{row[key]:>{width}}" for key in labels) for name, row in rows.items()]
