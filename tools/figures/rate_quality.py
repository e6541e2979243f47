"""Plots PSNR against rate on Kodak luma, measured as in tests/benchmarks/quality.py.

VPBTC_CORPUS=DIR python tools/figures/rate_quality.py

JPEG XS is not run here. Its points are read from its row in docs/results.md.
"""

import re
import sys
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

ROOT = Path(__file__).resolve().parents[2]
sys.path.append(str(ROOT / "tests/benchmarks"))

from quality import FLAT_STEPS, JPEG_QUALITIES, curve, flat_jpeg, jpeg, ours, pictures, point  # noqa: E402

BUDGETS = (0.5, 1, 2, 3)
WALSH, ADAPTIVE = {"color": "tab:blue"}, {"color": "tab:orange"}
PEER = {"color": "black", "linewidth": 1}


def constant_quality(axis, kodak):
    steps = [{"step": step} for step in (56, 40, 28, 20, 14, 10, 7, 5, 3.5, 2.5)]
    axis.plot(*np.transpose([point(kodak, ours, **step) for step in steps]), label="walsh", **WALSH)
    axis.plot(*curve(kodak, ours), label="adaptive", **ADAPTIVE)
    axis.plot(*curve(kodak, flat_jpeg, FLAT_STEPS), "--", label="JPEG, flat quantiser", **PEER)
    axis.plot(*curve(kodak, jpeg, JPEG_QUALITIES), ":", label="JPEG", **PEER)
    for mode in ("vpbtc", "tievq", "ambtc", "fixed"):
        place = point(kodak, ours, mode=mode)
        axis.plot(*place, "o", color="tab:green", markersize=5)
        axis.annotate(mode, place, xytext=(4, -8), textcoords="offset points", size=9)
    axis.set(title="Constant quality", ylabel="PSNR, dB")


def guaranteed_rate(axis, kodak):
    for mode, style in (("walsh", WALSH), ("adaptive", ADAPTIVE)):
        with warnings.catch_warnings(action="ignore"):
            decibels = [point(kodak, ours, mode=mode, bpp=budget)[1] for budget in BUDGETS]
        axis.plot(BUDGETS, decibels, ".-", label=f"{mode} --bpp", **style)
    row = re.search(r"(?m)^\| luma, JPEG XS High \|(.*)", (ROOT / "docs/results.md").read_text())[1]
    axis.plot(BUDGETS, list(map(float, row.split("|")[: len(BUDGETS)])), ".--", label="JPEG XS High", **PEER)
    axis.set(title="Guaranteed rate, first frame")


def main():
    if not (kodak := pictures("kodak/*")):
        sys.exit("set VPBTC_CORPUS to the folder that holds images/kodak")
    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "vpbtc"})
    figure, axes = plt.subplots(1, 2, figsize=(9, 4), sharey=True, layout="constrained")
    constant_quality(axes[0], kodak)
    guaranteed_rate(axes[1], kodak)
    for axis in axes:
        axis.set(xlim=(0.25, 3.1), ylim=(26, 48), xlabel="bits a pixel")
        axis.grid(alpha=0.3)
        axis.legend(loc="upper left", frameon=False)
    figure.savefig(ROOT / "docs/figures/rate-quality.svg", metadata={"Date": None})


if __name__ == "__main__":
    main()
