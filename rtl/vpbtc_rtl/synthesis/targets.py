"""The FPGAs that can be targeted: how the tools are called for each, and what its cells count as."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

MAX_SEED = 2**31 - 1
"""The greatest seed of the placer."""


@dataclass(frozen=True, kw_only=True)
class Placer:
    """How nextpnr is run."""

    family: str
    """The program is `nextpnr-<family>`."""
    arguments: tuple[str, ...]
    """The options that choose the device."""
    lut_site: str
    """The resource of nextpnr's report that counts as a LUT."""
    needs_harness: bool = False
    """Whether every port must get a pin, so that the design has to go inside `harness`."""


@dataclass(frozen=True, kw_only=True)
class Target:
    """One FPGA.

    `luts`, `flip_flops`, `block_rams` and `multipliers` each map glob patterns of Yosys cell types to the units of
    that resource which one such cell takes.
    """

    device: str
    """Its name in a report."""
    synth: str
    """The Yosys command."""
    prepare: str = ""
    """Yosys commands that go before it, each with a semicolon and a space after it."""
    flatten: str = ""
    """The option of that command which flattens the design."""
    keep_hierarchy: str = "-noflatten"
    """The option which keeps the modules apart."""
    placer: Placer | None = None
    """None where there is no placer, and so no timing."""
    luts: Mapping[str, int]
    flip_flops: Mapping[str, int]
    block_rams: Mapping[str, int]
    multipliers: Mapping[str, int]
    units: str
    """A note for the report, on what counts as a LUT and as a block RAM."""


TARGETS = {
    "ecp5": Target(
        device="Lattice ECP5 LFE5U-85F, speed grade 8, out of context",
        synth="synth_ecp5",
        placer=Placer(family="ecp5", arguments=("--85k", "--speed", "8", "--out-of-context"), lut_site="TRELLIS_COMB"),
        luts={"LUT4": 1, "CCU2C": 2, "TRELLIS_DPR16X4": 6},
        flip_flops={"TRELLIS_FF": 1},
        block_rams={"DP16KD": 1, "PDPW16KD": 1},
        multipliers={"MULT18X18D": 1},
        units="A LUT is a TRELLIS_COMB (4 inputs), carry and distributed RAM included. A block RAM holds 18 Kbit.",
    ),
    "ice40": Target(
        device="Lattice iCE40 UP5K, SG48",
        synth="synth_ice40 -device u -dsp",
        # Yosys takes the four single-port RAMs only when it is told to.
        prepare='setattr -set ram_style "huge" m:single_port_*; ',
        placer=Placer(
            family="ice40", arguments=("--up5k", "--package", "sg48"), lut_site="ICESTORM_LC", needs_harness=True
        ),
        luts={"SB_LUT4": 1},
        flip_flops={"SB_DFF*": 1},
        block_rams={"SB_RAM40_4K*": 1},
        multipliers={"SB_MAC16": 1},
        units="A LUT is a logic cell (4 inputs), even one that holds only a flip-flop. A block RAM holds 4 Kbit. "
        "A walsh encoder for 1 pixel a clock may also take the single-port RAMs, which are not counted.",
    ),
    "xilinx": Target(
        device="AMD 7 series, synthesis only",
        synth="synth_xilinx -family xc7 -noiopad -noclkbuf",
        flatten="-flatten",
        keep_hierarchy="",
        luts={
            **dict.fromkeys(("LUT[1-6]", "INV", "SRL*", "RAM32X1S*", "RAM64X1S*"), 1),
            **dict.fromkeys(("RAM32X1D*", "RAM64X1D*", "RAM128X1S*"), 2),
            **dict.fromkeys(("RAM32M", "RAM64M", "RAM128X1D", "RAM256X1S"), 4),
        },
        flip_flops={"FD*": 1},
        block_rams={"RAMB18E1": 1, "RAMB36E1": 2},
        multipliers={"DSP48E1": 1},
        units="A LUT has up to 6 inputs, shift registers and distributed RAM included. A block RAM holds 18 Kbit. "
        "This family has two flip-flops for each LUT, so a design can pack into less than its cells.",
    ),
}
