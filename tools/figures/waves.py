"""Draws the timing diagrams of the manual. Each is read from the dump of a `vpbtc sim --waves` run on Icarus.

python tools/figures/waves.py
"""

import io
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from itertools import groupby, pairwise
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pywellen
import schemdraw
from PIL import Image
from schemdraw.logic import TimingDiagram

FIGURES = Path(__file__).resolve().parents[2] / "docs/figures"
TUTORIAL_BLOCK = np.array([[83, 53, 36, 40], [153, 101, 43, 46], [163, 132, 67, 51], [166, 138, 140, 117]])


@dataclass(frozen=True)
class Row:
    """A signal under the top module. A bus has a number format, and is shown only on the clocks of its `valid`."""

    name: str
    form: str = ""
    valid: str = ""


class Dump:
    """A simulation's signals, as each rising edge of a clock samples them. Edge 0 is the first after reset."""

    def __init__(self, path, clock="aclk"):
        self._waves, self.clock = pywellen.Waveform(str(path)), clock
        self._top = next(iter(self._waves.scopes())).name
        released = next(time for time, value in self._signal("aresetn") if value == 1)
        self._edges = [time for time, value in self._signal(clock) if value == 1 and time > released]

    def _signal(self, name):
        return self._waves[f"{self._top}.{name}"].signal

    def __getitem__(self, name):
        signal = self._signal(name)
        return [signal.value_at(time - 1) for time in self._edges]

    def high(self, name):
        """The clocks on which a signal is 1."""
        return [clock for clock, value in enumerate(self[name]) if value == 1]


def simulate(picture, options, clock="aclk"):
    with tempfile.TemporaryDirectory() as folder:
        Image.fromarray(picture.astype(np.uint8)).save(Path(folder, "in.png"))
        command = [sys.executable, "-m", "vpbtc", "sim", "in.png", "--simulator", "icarus", "--waves", *options.split()]
        subprocess.run(command, cwd=folder, check=True)
        return Dump(next(Path(folder).glob("*.fst")), clock)


def columns_of(clocks):
    """The clocks of each column: one that is shown, or all that are left out between two such."""
    shown = sorted(set(clocks))
    bounds = sorted({*shown, *(clock + 1 for clock in shown)})
    return [range(start, stop) for start, stop in pairwise(bounds)]


def wave(dump, row, columns):
    """One row in WaveJSON, in which "." continues a state, "|" is a gap and "x" is a value without meaning."""
    values = dump[row.name]
    if row.valid:
        values = [value if valid else None for value, valid in zip(values, dump[row.valid], strict=True)]
    states, labels, previous = "", [], None
    for column in columns:
        value, *others = {values[clock] for clock in column}
        if others:
            states += "|"
            continue
        if states and value == previous:
            states += "."
        elif value is None:
            states += "x"
        elif row.form:
            states += "3"
            labels.append(format(value, row.form))
        else:
            states += str(value)
        previous = value
    return {"name": row.name.removeprefix("core.coder."), "wave": states, "data": labels}


def draw(name, dump, rows, clocks, clock_width=1.0):
    columns = columns_of(clocks)
    signals = [
        {"name": "clock", "data": [str(column[0]) if len(column) == 1 else "..." for column in columns]},
        {"name": dump.clock, "wave": "p" + "".join("." if len(column) == 1 else "|" for column in columns[1:])},
        *(wave(dump, row, columns) for row in rows),
    ]
    diagram = {"signal": signals, "config": {"hscale": clock_width}}
    drawing = schemdraw.Drawing(show=False, lw=1)
    drawing.add(TimingDiagram(diagram, namecolor="black", risetime=0.08))
    png = io.BytesIO()
    drawing.draw(show=False).getfig().savefig(png, format="png", dpi=90, bbox_inches="tight", facecolor="white")
    Image.open(png).convert("RGB").quantize(32).save(FIGURES / name, optimize=True)


def stage(name, **outputs):
    """The rows of a stage of the coder, from its outputs' number formats."""
    path = f"core.coder.{name}"
    return [Row(f"{path}.o_{output}", form, f"{path}.o_valid") for output, form in outputs.items()]


def draw_results(name, dump, rows):
    """Shows the clock on which a block enters the coder, and those on which these results of it are valid."""
    entry = Row("core.coder.i_valid")
    events = [clock for row in rows for clock in dump.high(row.valid)] + dump.high(entry.name)
    draw(name, dump, [entry, *rows], [*events, min(events) - 1, max(events) + 1], 1.45)


def tutorial():
    dump = simulate(TUTORIAL_BLOCK, "--mode vpbtc")
    rows = [
        *stage("mean_bitmap", sum="d", bitmap="04X"),
        *stage("levels", low="d", high="d"),
        *stage("weber", uniform="d"),
        *stage("gradient", direction="d"),
        *stage("pattern_match", index="d", word="04X"),
        *stage("refit", low="d", high="d"),
        Row("core.coder.o_value0", "06X", "core.coder.o_valid"),
    ]
    draw_results("tutorial-waves.png", dump, rows)
    rows = [
        *stage("mean_bitmap", bitmap="04X"),
        *stage("search", index="d", word="04X"),
        *stage("refit", low="d", high="d"),
    ]
    draw_results("tutorial-search.png", simulate(TUTORIAL_BLOCK, "--mode tievq"), rows)


def axis_rows(port, form, *marks):
    valid = f"{port}_tvalid"
    return [Row(valid), Row(f"{port}_tready"), Row(f"{port}_tdata", form, valid)] + [
        Row(f"{port}_{mark}", valid=valid) for mark in marks
    ]


def ports():
    # Pixel 0x12 is in column 2 of line 1.
    picture = 16 * np.arange(4)[:, None] + np.arange(6)
    dump = simulate(picture, "--mode ambtc --pixels-per-clock 2 --stall 0.2 --seed 1")
    beats = dump.high("s_axis_tvalid")
    draw("video-in.png", dump, axis_rows("s_axis", "04X", "tuser", "tlast"), range(beats[0], beats[-1] + 2), 1.1)
    dump = simulate(TUTORIAL_BLOCK, "--mode vpbtc --bytes-per-beat 4 --stall 0.2 --seed 1")
    beats = dump.high("m_axis_tvalid")
    clocks = [beats[0] - 1, *beats[:4], *beats[-7:], beats[-1] + 1]
    draw("bytes-out.png", dump, axis_rows("m_axis", "08X", "tlast"), clocks, 1.9)


def camera():
    picture = 16 * np.arange(2)[:, None] + np.arange(4)
    dump = simulate(picture, "--mode ambtc --pixels-per-clock 1 --input camera", clock="cam_clk")
    rows = [Row("cam_frame_valid"), Row("cam_line_valid"), Row("cam_data", "02X", "cam_line_valid")]
    clocks = dump.high("cam_line_valid")
    for row in rows[:2]:
        changes = np.cumsum([len(list(run)) for _, run in groupby(dump[row.name])])[:-1]
        clocks += [int(clock) + step for clock in changes for step in (-1, 0)]
    draw("camera.png", dump, rows, clocks)


if __name__ == "__main__":
    plt.rcParams["hatch.linewidth"] = 0.2
    tutorial()
    ports()
    camera()
