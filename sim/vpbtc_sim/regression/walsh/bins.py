"""The bins of a `walsh` frame, and which of them the golden model's stages say that a frame hits.

The ranges suit the regression's cores, whose hits merge: a 12-bit mosaic in linear light, and 8-bit RGB.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import pairwise, product

import numpy as np

from vpbtc.format.framing import SLICE_HEAD_BYTES, SLICE_TAIL_BYTES, UNIT_BYTES
from vpbtc.format.header import Header
from vpbtc.format.samples import BLOCK_SAMPLES, BLOCK_SIDE, RGB, divide_up
from vpbtc.format.steps import LOSSLESS, coarsest_index
from vpbtc.format.walsh_layout import Row, slice_rows
from vpbtc.golden.bits import CodedRow
from vpbtc.golden.difference import CodedFrame
from vpbtc.golden.stages import Ints
from vpbtc.golden.walsh import groups, quantiser
from vpbtc.golden.walsh.rows import RowInput, symbols
from vpbtc.golden.walsh.transform import inverse_transform
from vpbtc.tables import walsh
from vpbtc_sim.regression.cores import BAYER, WALSH_CORES
from vpbtc_sim.regression.walsh.content import profiles, weight_gains

Hits = Iterator[tuple[str, object]]
"""Each is a group and a value."""

_DEPTH = BAYER.sample_format.depth
_RARE = 8
"""The symbols of a level or of a mean size share one bin from here on."""
_WORD_BITS = 64
_NEAR_THE_LIMIT = 15 / 16
_ROW_KINDS = {(True, False): "first", (False, False): "middle", (False, True): "last", (True, True): "only"}
_STEP_CHANGES = ("same", "finer", "coarser", "to lossless", "from lossless")
_GROUP_NUMBERS = range(len(walsh.GROUPS))
_CODE_BINS = list(product(range(_RARE + 1), range(2 * walsh.CONTEXTS)))

AT_ANY_RATE: dict[str, Iterable[object]] = {
    # A row that carries no means has no flat blocks. Only its last context, which has a base, sends that symbol.
    "level symbol in context": [
        f"{symbol} in {context}"
        for symbol, context in _CODE_BINS
        if symbol != walsh.FLAT or context not in range(walsh.CONTEXTS, 2 * walsh.CONTEXTS - 1)
    ],
    "size symbol in context": [f"{symbol} in {context}" for symbol, context in _CODE_BINS],
    "profile in context": [f"{profile} in {top - 1}" for top, profile in profiles()],
    "rank in group": [f"{rank} in {n}" for n in _GROUP_NUMBERS for rank in range(len(walsh.ranked_vectors(n)))],
    "group": ("raised to its class", "lone 1 kept", "lone 1 dropped"),
    "mean error": [f"{which} {sign}" for which, sign in product(("own", "below"), (-1, 0, 1))],
    "row": [
        f"{kind} of {plane.name}"
        for kind, plane in product(_ROW_KINDS.values(), BAYER.sample_format.planes + RGB.planes)
    ],
    "blocks in a row": (1, 2, 3, "more"),
    f"plane size modulo {BLOCK_SIDE}": [f"{x}x{y}" for x, y in product(range(BLOCK_SIDE), repeat=2)],
    "slices": ("one", "several"),
    "linear offset": range(walsh.DARKEST_OFFSET, 4),
    "light": ("below black", "above black"),
    "weight at its limit": [
        f"{sign}{weight} of {plane}"
        for sign, weight, plane in product("+-", range(1, BLOCK_SAMPLES), ("samples", "chroma"))
    ],
    "mean at its limit": ("black", "full scale"),
    "decoded sample": ("clipped to 0", "clipped to full scale"),
    f"code start modulo {_WORD_BITS}": range(_WORD_BITS),
    "payload bits modulo 8": range(8),
    f"payload bytes modulo {UNIT_BYTES}": range(UNIT_BYTES),
}
"""The values of each group that constant qualities can fill."""

WITH_A_BUDGET: dict[str, Iterable[object]] = {
    "step index": range(coarsest_index(_DEPTH) + 1),
    "level": range(_DEPTH + walsh.LEVEL_EXTRA + 1),
    "mean size": range(_DEPTH + walsh.LEVEL_EXTRA),
    # Group 0 has one class of ranks fewer than the others, so its bit planes end a class sooner.
    "class in group": [f"{value} in {n}" for n in _GROUP_NUMBERS for value in range(_DEPTH + 3 + (n > 0))],
    "segments in a row": (1, 2, 3),
    "step in the next row": _STEP_CHANGES,
    "coarse from": ("first block", "start of a segment", "middle", "last block"),
    f"coarse from column modulo {walsh.COARSE_PERIOD}": range(walsh.COARSE_PERIOD),
    "coarse in row": list(_ROW_KINDS.values()),
    "below a coarse block": ("coarse", "in full"),
}
"""Those that need a rate control, because it alone takes the finest and the coarsest steps."""

CONSTANT: dict[str, Iterable[object]] = {"padding of a constant slice": ("under an eighth", "more", "over half")}

DECODER_ONLY: dict[str, Iterable[object]] = {"step in the next segment": _STEP_CHANGES, "constant slice": ["full"]}
"""The format allows these, but our encoders keep one step for a row, and some bytes in reserve."""


def groups_of(kind: str) -> dict[str, Iterable[object]]:
    """A decoder has all groups. The encoders have those that the regression's cores are built to reach."""
    if kind == "decoder":
        return AT_ANY_RATE | WITH_A_BUDGET | CONSTANT | DECODER_ONLY
    codings = [core.coding for (_, own_kind), core in WALSH_CORES.items() if own_kind == kind]
    has_budget = any(coding.budget and not coding.constant for coding in codings)
    has_constant = any(coding.constant for coding in codings)
    return AT_ANY_RATE | (WITH_A_BUDGET if has_budget else {}) | (CONSTANT if has_constant else {})


def frame_hits(coded: CodedFrame) -> Hits:
    header = coded.header
    lines, columns = header.shapes[0]
    yield f"plane size modulo {BLOCK_SIDE}", f"{columns % BLOCK_SIDE}x{lines % BLOCK_SIDE}"
    yield "slices", "several" if header.slices > 1 else "one"
    for number in range(header.slices):
        rows = slice_rows(header, number)
        yield from _slice_hits(header, [coded.planes[row.plane][row.number] for row in rows])
        for row in rows:
            own = coded.planes[row.plane][row.number]
            before = None if row.is_first else coded.planes[row.plane][row.number - 1]
            above = None if before is None else before.stages
            in_full = {name: values[own.stages["coarse"] == 0] for name, values in own.stages.items()}
            yield from _row_hits(header, row)
            if header.budget:
                yield from _step_hits(row, own, before)
            yield from _coarse_hits(row, own.stages, above)
            yield from _code_hits(row, own.stages, above)
            if len(in_full["level"]):
                yield from _block_hits(header, row, in_full)
                yield from _group_hits(in_full)
                yield from _limit_hits(header, row, in_full)


def _each(group: str, *columns: Ints, text: str = "{}") -> Hits:
    """A hit for each different set of values."""
    for values in set(zip(*(column.tolist() for column in columns), strict=True)):
        yield group, text.format(*values)


def _slice_hits(header: Header, rows: list[CodedRow]) -> Hits:
    block_bits = np.concatenate([row.lengths.sum(axis=1) for row in rows])
    yield from _each(f"code start modulo {_WORD_BITS}", (block_bits.cumsum() - block_bits) % _WORD_BITS)
    bits = int(block_bits.sum())
    yield "payload bits modulo 8", bits % 8
    yield f"payload bytes modulo {UNIT_BYTES}", divide_up(bits, 8) % UNIT_BYTES
    if header.slice_bytes:
        padding = header.slice_bytes - SLICE_HEAD_BYTES - SLICE_TAIL_BYTES - divide_up(bits, 8)
        much = "over half" if 2 * padding > header.slice_bytes else "more"
        yield "padding of a constant slice", "under an eighth" if 8 * padding < header.slice_bytes else much
        if padding < UNIT_BYTES:
            yield "constant slice", "full"


def _row_hits(header: Header, row: Row) -> Hits:
    yield "row", f"{_ROW_KINDS[row.is_first, row.is_last]} of {header.sample_format.planes[row.plane].name}"
    yield "blocks in a row", row.blocks if row.blocks <= 3 else "more"


def _step_hits(row: Row, coded: CodedRow, before: CodedRow | None) -> Hits:
    """Under a budget. `before` is the row above."""
    yield "segments in a row", len(row.segments)
    steps = _step_fields(coded)
    yield from (("step in the next segment", _change(*pair)) for pair in pairwise(steps))
    if before is not None:
        yield from (("step in the next row", _change(*pair)) for pair in zip(_step_fields(before), steps, strict=False))


def _step_fields(coded: CodedRow) -> list[int]:
    (field,) = (field for field in coded.fields if field.name == "step")
    return list(field.value[np.asarray(field.length) > 0].tolist())


def _change(before: int, after: int) -> str:
    if before == after:
        return "same"
    if LOSSLESS in (before, after):
        return "to lossless" if after == LOSSLESS else "from lossless"
    return "finer" if after < before else "coarser"


def _coarse_hits(row: Row, stages: dict[str, Ints], above: dict[str, Ints] | None) -> Hits:
    if above is not None:
        for is_coarse in set(stages["coarse"][above["coarse"] == 1].tolist()):
            yield "below a coarse block", "coarse" if is_coarse else "in full"
    if stages["coarse"].any():
        start = int(stages["coarse"].argmax())
        places = {segment.start: "start of a segment" for segment in row.segments}
        yield "coarse from", (places | {row.blocks - 1: "last block", 0: "first block"}).get(start, "middle")
        yield f"coarse from column modulo {walsh.COARSE_PERIOD}", start % walsh.COARSE_PERIOD
        yield "coarse in row", _ROW_KINDS[row.is_first, row.is_last]


def _code_hits(row: Row, stages: dict[str, Ints], above: dict[str, Ints] | None) -> Hits:
    is_full = stages["coarse"] == 0
    given = RowInput(row, stages["weights"], None, above, stages["step"], coarse_from=int(is_full.sum()))
    for name, (context, symbol, is_sent) in symbols(stages, given).items():
        group, value = (name, symbol) if name == "profile" else (f"{name} symbol", np.minimum(symbol, _RARE))
        yield from _each(f"{group} in context", value[is_sent & is_full], context[is_sent & is_full], text="{} in {}")


def _block_hits(header: Header, row: Row, stages: dict[str, Ints]) -> Hits:
    yield from _each("step index", stages["step"])
    yield from _each("level", stages["level"])
    yield from _each("mean size", np.minimum(stages["size"], _DEPTH + walsh.LEVEL_EXTRA - 1))
    if row.is_first:
        yield from _each("mean error", np.sign(stages["own_error"]), text="own {}")
    if not row.is_last:
        yield from _each("mean error", np.sign(stages["below_error"]), text="below {}")
    if header.linear:
        yield from _each("linear offset", np.minimum(quantiser.light_offset(stages["mean"], header), 3))
        for is_dark in set((stages["mean"] < header.black_level << walsh.MEAN_GAIN_BITS).tolist()):
            yield "light", "below black" if is_dark else "above black"


def _group_hits(stages: dict[str, Ints]) -> Hits:
    residuals = np.abs(stages["weights"] - _prediction(stages))
    rounds_up = 8 * residuals >= (8 - walsh.ROUNDING_EIGHTHS) * quantiser.step(stages["step"])[:, None]
    for group, weights in enumerate(walsh.GROUPS):
        values, classes = stages["quantised"][:, weights], stages["classes"][:, group]
        is_ranked = (classes > 0) & (classes <= len(walsh.RANK_BITS[group]))
        yield from _each("class in group", np.minimum(classes, _DEPTH + 2 + (group > 0)), text=f"{{}} in {group}")
        yield from _each("rank in group", groups.rank(values[is_ranked], group), text=f"{{}} in {group}")
        cases = {
            "raised to its class": classes > groups.least_class(values, group),
            "lone 1 kept": np.abs(values).sum(axis=1) == 1,
            "lone 1 dropped": (classes == 0) & rounds_up[:, weights].any(axis=1),
        }
        yield from (("group", case) for case, blocks in cases.items() if blocks.any())


def _limit_hits(header: Header, row: Row, stages: dict[str, Ints]) -> Hits:
    """Weights near the most that samples can give, and decoded samples beyond their range."""
    maximum = (1 << row.bits) - 1
    weights = stages["weights"] / (1 << walsh.FRACTION_BITS)
    shares = weights / (np.abs(weight_gains()).sum(axis=1) * maximum / 2)
    plane = "chroma" if row.bits > header.depth else "samples"
    for sign, share in (("+", shares.max(axis=0)), ("-", -shares.min(axis=0))):
        reached = np.flatnonzero(share[1:] >= _NEAR_THE_LIMIT) + 1
        yield from _each("weight at its limit", reached, text=f"{sign}{{}} of {plane}")

    decoded = stages["quantised"] * quantiser.step(stages["step"])[:, None] + _prediction(stages)
    decoded[:, walsh.MEAN] = stages["mean"] << walsh.FRACTION_BITS
    samples = quantiser.round_off(inverse_transform(decoded[stages["step"] != LOSSLESS]), walsh.FRACTION_BITS)
    cases = {
        ("mean at its limit", "black"): weights[:, walsh.MEAN] == 0,
        ("mean at its limit", "full scale"): weights[:, walsh.MEAN] == maximum << walsh.MEAN_GAIN_BITS,
        ("decoded sample", "clipped to 0"): samples < 0,
        ("decoded sample", "clipped to full scale"): samples > maximum,
    }
    yield from (case for case, blocks in cases.items() if blocks.any())


def _prediction(stages: dict[str, Ints]) -> Ints:
    return quantiser.predict_weights(stages["across"], stages["down"], stages["step"])
