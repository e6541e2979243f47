"""The self-checking Verilog testbench and its vectors."""

from __future__ import annotations

from collections.abc import Sequence

from vpbtc.config import Core
from vpbtc_rtl.bundle.ports import Port
from vpbtc_rtl.bundle.rendering import render
from vpbtc_rtl.bundle.scenes import Scene, block_clocks
from vpbtc_rtl.bundle.vectors import vectors


def scope(scenes: Sequence[Scene]) -> str:
    """What the testbench covers, in words."""
    sizes = ", ".join(f"{scene.pixels.width}x{scene.height}" for scene in scenes)
    if scenes[-1].whole:
        return f"{len(scenes)} whole frame{'s' * (len(scenes) > 1)} ({sizes})"
    return f"only the first {scenes[-1].pixels.height} lines of a {sizes} frame, to keep the run short"


def testbench_files(kind: str, core: Core, top: str, ports: Sequence[Port], scenes: Sequence[Scene]) -> dict[str, str]:
    given, expected = vectors(kind, core, scenes)
    stripe_blocks = -(-(core.max_width or core.width) // 4) * core.lanes // core.pixels_per_clock
    bench = render(
        "tb.v",
        kind=kind,
        top=top,
        ports=ports,
        given=given,
        expected=expected,
        scope=scope(scenes),
        whole=scenes[-1].whole,
        frames=len(scenes),
        # A stripe of skipped or flat blocks may give no beat at all.
        patience=2000 + 2 * (stripe_blocks + 32) * block_clocks(core),
        control=[port.name for port in ports if not port.input and _always_known(port.name)],
        registers=core.registers,
        camera=core.input == "camera",
        camera_half_period=2 * -(-7 * block_clocks(core) // core.block_clocks),
    )
    return {f"{top}_tb.v": bench, f"{top}_input.hex": given.hex(), f"{top}_expected.hex": expected.hex()}


def _always_known(output: str) -> bool:
    """A payload means nothing while its valid is low."""
    return output.endswith(("valid", "ready")) or not output.startswith(("m_axis_", "s_axi_"))
