"""The widths of the parser, and what passes between its parts."""

from __future__ import annotations

from dataclasses import dataclass

from amaranth.hdl import Cat, Value, signed
from amaranth.lib import data
from amaranth.utils import ceil_log2, exact_log2

from vpbtc.config import Core
from vpbtc.format.framing import UNIT_BYTES
from vpbtc.format.samples import block_count, divide_up
from vpbtc.tables import walsh
from vpbtc_rtl.decoder.layouts import block_target

GROUP_COUNT = len(walsh.GROUPS)
GROUP_WEIGHTS = max(len(group) for group in walsh.GROUPS)
SYMBOL_BITS = ceil_log2(walsh.SYMBOLS)
CODES_BITS = sum(walsh.LONGEST_CODE.values())
"""The most that the three prefix codes of a block take."""
RING_WORDS = 16
"""The words that a reader keeps. It is the depth of a distributed RAM."""
BIT_IN_UNIT_BITS = exact_log2(8 * UNIT_BYTES)
"""The low bits of a position, which count within a unit of 16 bytes."""


@dataclass(frozen=True)
class Beat:
    """The late fields that are read on one clock, in the order of the stream."""

    has_step: bool
    mean: str | None
    """The name of its mean, if it has one: "own" or "below"."""
    group: int


def _beats() -> list[Beat]:
    beats, names = [], []
    for field in walsh.LATE_ORDER:
        if isinstance(field, str):
            names.append(field)
            continue
        means = [name for name in names if name != "step"]
        assert len(names) <= 1, "a beat is a group, after at most a step or a mean"
        beats.append(Beat("step" in names, means[0] if means else None, field))
        names = []
    assert not names, "the late fields end with a group"
    return beats


BEATS = _beats()
assert len({(len(walsh.GROUPS[n]), walsh.RANK_BITS[n]) for n in range(1, GROUP_COUNT)}) == 1, "only group 0 may differ"

PROFILE = data.ArrayLayout(data.StructLayout({"is_sent": 1, "drop": range(walsh.MAX_DROP + 1)}), GROUP_COUNT)
"""For each group, whether its class is above 0, and then how far that lies below the block's top class."""

ROW_FLAGS = data.StructLayout({"is_first": 1, "is_last": 1, "may_have_step": 1})
"""Whether a block's row is the first or the last of its slice, and whether it has a step field unless it is coarse."""


def unfold(folded: Value) -> Value:
    """0, 1, 2, 3 and so on as 0, -1, 1, -2, in as many bits."""
    return Cat(folded[1:] ^ folded[0].replicate(len(folded) - 1), folded[0])


@dataclass(frozen=True)
class ParserShape:
    """The streams that a parser is built for."""

    depth: int
    is_rgb: bool = False
    planes: int = 1
    most_blocks: int = 480
    """In a row."""

    @classmethod
    def of(cls, core: Core) -> ParserShape:
        sample_format = core.sample_format
        _, columns = sample_format.plane_shapes(core.widest_line, 1)[0]
        return cls(sample_format.depth, sample_format.is_rgb, len(sample_format.planes), block_count(columns))

    def greatest_level(self, plane: int) -> int:
        """It is the greatest mean size too."""
        return self.depth + (self.is_rgb and plane > 0) + walsh.LEVEL_EXTRA

    @property
    def greatest(self) -> int:
        """The greatest level in any plane."""
        return self.greatest_level(self.planes - 1)

    def group_bits(self, group: int) -> int:
        """The longest field of this group."""
        return int(walsh.class_bits(group)[self.greatest - 1])

    @property
    def head_bits(self) -> int:
        """The most that comes before the group in one beat."""
        return max(walsh.STEP_BITS * beat.has_step + self.greatest * bool(beat.mean) for beat in BEATS)

    @property
    def beat_bits(self) -> int:
        """The bits that are fetched for one beat: the longest head, and the longest group."""
        return self.head_bits + max(map(self.group_bits, range(GROUP_COUNT)))

    @property
    def weight_bits(self) -> int:
        """Of a quantised weight, with its sign."""
        return max(self.group_bits(number) // len(group) for number, group in enumerate(walsh.GROUPS))

    @property
    def word_bits(self) -> int:
        """A word a clock keeps up with the longest blocks, and a beat fits in one with some bits to spare."""
        block_bits = CODES_BITS + walsh.STEP_BITS + 2 * self.greatest + sum(map(self.group_bits, range(GROUP_COUNT)))
        return 1 << ceil_log2(max(divide_up(block_bits, GROUP_COUNT), self.beat_bits + 1))

    @property
    def pointer_bits(self) -> int:
        """Of a bit position in a ring. The top bit tells a full ring from an empty one."""
        return ceil_log2(RING_WORDS * self.word_bits) + 1

    @property
    def unit_bits(self) -> int:
        """Of the number of a unit of 16 bytes: the top bits of a position."""
        return self.pointer_bits - BIT_IN_UNIT_BITS

    @property
    def row(self) -> data.StructLayout:
        return data.StructLayout(
            {
                "last_column": range(self.most_blocks),
                "plane": range(self.planes),
                "is_first": 1,
                "is_last": 1,
                "has_steps": 1,
                "ends_slice": 1,
            }
        )

    @property
    def place(self) -> data.StructLayout:
        """What the layout of a slice says of a block. A gap, which has no bits, lies before and after each slice."""
        return data.StructLayout(
            {
                "is_block": 1,
                "plane": range(self.planes),
                "column": range(self.most_blocks),
                "starts_row": 1,
                "has_step": 1,  # Unless it turns out to be coarse.
                "own": 1,  # It carries its own mean, so its row is the first.
                "below": 1,  # It carries the mean below.
                "ends_slice": 1,
                "opens": 1,  # The gap before a slice.
                "closes": 1,  # The gap after one.
            }
        )

    @property
    def codes(self) -> data.StructLayout:
        """What the prefix codes say of a block. `own`, `below` and `has_step` are set if it has that field."""
        return data.StructLayout(
            {
                "is_block": 1,
                "ends_slice": 1,
                "opens": 1,
                "level": range(self.greatest + 1),
                "is_coarse": 1,
                "has_step": 1,
                "own": 1,
                "below": 1,
                "mean_bits": range(self.greatest + 1),
                "profile": PROFILE,
                "row": ROW_FLAGS,
            }
        )

    @property
    def group(self) -> data.StructLayout:
        """A beat of the parser's output."""
        return data.StructLayout(
            {
                "number": range(GROUP_COUNT),
                "weights": data.ArrayLayout(self.weight_bits, GROUP_WEIGHTS),
                "level": range(self.greatest + 1),
                "is_coarse": 1,
                "has_step": 1,
                "step": walsh.STEP_BITS,
                "has_mean": 1,
                "mean": signed(self.greatest + 1),
            }
        )


def parsed_block(core: Core) -> data.StructLayout:
    """A block's place, which is held, and a beat of the parser's output on each of its clocks."""
    flags = dict.fromkeys(("starts_row", "ends_row", "starts_segment", "is_first", "is_last"), 1)
    return data.StructLayout({"target": block_target(core), **flags, "group": ParserShape.of(core).group})
