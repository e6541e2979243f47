"""The table of modes: what each can do, and the ranges of the settings that modes read."""

from __future__ import annotations

from dataclasses import dataclass

from vpbtc.format.samples import BAYERS, CHROMAS, DEFAULT_DEPTH, DEPTHS, STREAM_LAYOUTS

BETA_BITS = 12
"""Fractional bits of beta. Twelve make the default of 0.02 decide every pair of levels as the real number does."""
MAX_BETA = 0.5
BUDGET_BITS = 8
"""Fractional bits of the budget, which is the bits a pixel that the rate control aims at."""
MIN_BPP, MAX_BPP = 0.5, 3
"""The budgets of `adaptive`. In `walsh` they go up to the uncompressed rate."""
DEFAULT_QUALITY, MAX_QUALITY = 9, 15
MIN_LEVEL_BITS = 5


@dataclass(frozen=True)
class Mode:
    """What every layer knows about a mode. Code asks the mode; it does not compare mode names."""

    name: str
    """The value of `--mode`. The mode's module in `vpbtc.golden.modes` has this name too."""
    number: int
    """The mode byte of the frame header."""
    block_bits: int
    """The most bits that a block can take at 8 bits a sample."""
    settings: tuple[str, ...] = ()
    """The mode-specific fields of `Coding` that it reads. "bare" also says that all blocks have one length."""
    beta: float = 0
    """Its Weber threshold where none is given."""
    has_enhancement: bool = False
    """Whether `--enhance` has a filter for it."""
    depths: tuple[int, ...] = (DEFAULT_DEPTH,)
    """The bit depths that it can code."""
    layouts: tuple[str, ...] = CHROMAS
    """The layouts that it can code."""
    sample_fields: int = 0
    """The fields of the longest block that grow by a bit with each bit of depth."""
    has_independent_rows: bool = True
    """Whether a row of blocks is coded without the other rows of its slice."""

    def most_block_bits(self, depth: int) -> int:
        """The most bits that a block can take at this depth."""
        return self.block_bits + self.sample_fields * (depth - DEFAULT_DEPTH)

    def uses(self, setting: str) -> bool:
        """Whether it reads this mode-specific field of `Coding`."""
        return setting in self.settings

    @property
    def has_rate_control(self) -> bool:
        """Whether it can keep to a budget. Only then can a stream have skipped or coarse blocks."""
        return self.uses("bpp")

    @property
    def keeps_depth(self) -> bool:
        """Whether it takes a picture at its own depth where none is given. The other modes take 8 bits then."""
        return self.uses("step")

    @property
    def has_fixed_length(self) -> bool:
        """Whether every block takes exactly `most_block_bits`, so that a block's address is known."""
        return self.uses("bare")


def _by_name(*modes: Mode) -> dict[str, Mode]:
    if len({mode.number for mode in modes}) < len(modes):
        raise ValueError("two modes have the same number: give a new mode the next free one")
    return {mode.name: mode for mode in modes}


def _published(name: str, number: int, block_bits: int, settings: tuple[str, ...], beta: float = 0) -> Mode:
    """Bitmap, gradient and search do not depend on the depth. Only a block's two levels grow with it."""
    settings = (*settings, "black_level")
    return Mode(name, number, block_bits, settings, beta, depths=DEPTHS, layouts=CHROMAS + BAYERS, sample_fields=2)


MODES = _by_name(
    _published("ambtc", 0, block_bits=32, settings=("bare",)),
    _published("vpbtc", 1, block_bits=22, settings=("beta", "level_bits"), beta=0.02),
    _published("tievq", 2, block_bits=25, settings=("beta", "level_bits", "tables"), beta=0.02),
    Mode("fixed", 3, block_bits=16, settings=("tables", "bare"), has_enhancement=True),
    Mode("adaptive", 4, block_bits=96, settings=("quality", "bpp", "beta", "tables"), has_enhancement=True),
    Mode(
        "walsh",
        5,
        block_bits=214,
        settings=("quality", "step", "lossless", "bpp", "constant", "linear", "black_level"),
        depths=DEPTHS,
        layouts=STREAM_LAYOUTS,
        sample_fields=17,
        has_independent_rows=False,
    ),
)
"""Every mode, by name."""
