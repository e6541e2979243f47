"""A chunk's weights to its codes and late fields, and the coarse blocks that replace them when bits run out."""

from __future__ import annotations

from typing import NamedTuple

from vpbtc.codec.kernels import Bytes
from vpbtc.codec.kernels.bits import Writer, low_bits, put
from vpbtc.codec.kernels.walsh import means as mean_rules
from vpbtc.codec.kernels.walsh import writing
from vpbtc.codec.kernels.walsh.layout import Row, Settings, in_history
from vpbtc.codec.kernels.walsh.look_ups import (
    BEFORE_OWN_MEAN,
    GROUP_COUNT,
    GROUP_WEIGHTS,
    LENGTH_BITS,
    LENGTH_MASK,
    PIECE_PLANES,
    PROFILE_STRIDE,
    RANK_SHIFT,
    VECTOR_BITS,
    EncoderTables,
)
from vpbtc.codec.kernels.walsh.writing import Merged
from vpbtc.jit.compiler import helper
from vpbtc.jit.lanes import LANES, Lanes, divide, first, look_up, preceding, select, splat
from vpbtc.jit.signed import (
    Words,
    any_lane,
    bit_length,
    clip,
    greater,
    lesser,
    magnitude,
    set_word,
    set_words,
    word,
    words,
)
from vpbtc.tables import walsh
from vpbtc.tables.walsh import CONTEXTS, FEWEST_PLANES, FRACTION_BITS, SYMBOLS


class Buffers(NamedTuple):
    """The encoder's working memory."""

    weights: Words
    """The chunks of the rows that wait to be coded."""
    bins: Words
    """For each block of those rows, what the rate control's estimate counts."""
    mean_weights: Words
    """A history of the weights of the flat pattern."""
    means: Words
    """A history of the quantised means."""
    levels: Words
    """A history too."""
    sizes: Words
    """One row, after a spare vector."""
    own_errors: Words
    """One row."""
    groups: Words
    """For each group of one chunk, a vector of classes and one of ranks."""
    pieces: Words
    """See `writing`."""


@helper
def _fold(values: Lanes) -> Lanes:
    return (values << 1) ^ (values < 0)


@helper
def _left(array: Words, index: int, vector: Lanes) -> Lanes:
    """Keep a vector in a row, and return each block's left neighbour."""
    set_words(array, index, vector)
    return preceding(words(array, index - LANES), vector)


@helper
def _rounded(values: Lanes, shifts: Lanes) -> Lanes:
    return (values + ((1 << shifts) >> 1)) >> shifts


@helper
def open_row(settings: Settings, row: Row, buffers: Buffers, segment_index: int) -> None:
    """Set the neighbours of the row's first block. In a first row, quantise its own means too."""
    own = in_history(settings, row, 0)
    if row.is_first:
        shifts = mean_rules.first_mean_shifts(settings, row, segment_index)
        set_word(buffers.means, own - 1, mean_rules.middle_mean(row))
        for column in range(0, row.blocks, LANES):
            codes = _rounded(words(buffers.mean_weights, own + column), shifts + FRACTION_BITS)
            set_words(
                buffers.own_errors, column, codes - (_left(buffers.means, own + column, codes << shifts) >> shifts)
            )
    mean_rules.extend_means(settings, row, buffers.means)
    level_above = word(buffers.levels, in_history(settings, row, -1))
    set_word(buffers.levels, own - 1, walsh.FIRST_LEVEL if row.is_first else level_above)
    set_word(buffers.sizes, LANES - 1, walsh.FIRST_SIZE)


@helper
def _carry_below(settings: Settings, row: Row, buffers: Buffers, column: int, shifts: Lanes) -> Lanes:
    """Quantise the means of the row below, and return their errors."""
    own, below = in_history(settings, row, 0) + column, in_history(settings, row, 1) + column
    codes = _rounded(words(buffers.mean_weights, below), shifts + FRACTION_BITS)
    left, above = _left(buffers.means, below, codes << shifts), words(buffers.means, own)
    median = clip(left + above - words(buffers.means, own - 1), lesser(left, above), greater(left, above))
    return codes - _rounded(median, shifts)


@helper
def _weight_index(chunk: int, group: int, place: int) -> int:
    return chunk + LANES * int(word(GROUP_WEIGHTS, 4 * group + place))


@helper
def _quantised(residual: Lanes, steps: Lanes) -> Lanes:
    """The magnitude."""
    return divide((magnitude(residual) << 3) + walsh.ROUNDING_EIGHTHS * steps, steps << 3)


@helper
def _folded(residual: Lanes, magnitudes: Lanes) -> Lanes:
    return greater((magnitudes << 1) + (residual < 0), 0)


@helper
def _quantise_group(buffers: Buffers, tables: EncoderTables, chunk: int, group: int, steps: Lanes) -> Lanes:
    """Replace a group's residuals by folded values, keep their rank, and return their least class."""
    weights = buffers.weights
    places = (
        _weight_index(chunk, group, 0),
        _weight_index(chunk, group, 1),
        _weight_index(chunk, group, 2),
        _weight_index(chunk, group, 3),
    )
    a, b, c, d = (
        words(weights, places[0]),
        words(weights, places[1]),
        words(weights, places[2]),
        words(weights, places[3]),
    )
    peak = greater(greater(magnitude(a), magnitude(b)), greater(magnitude(c), magnitude(d)))
    if not any_lane((peak << 3) + 1 > (8 - walsh.ROUNDING_EIGHTHS) * steps):
        return splat(0)
    qa, qb, qc, qd = _quantised(a, steps), _quantised(b, steps), _quantised(c, steps), _quantised(d, steps)
    is_kept = (qa + qb + qc + qd > 1) | ((peak << 2) + 1 > walsh.LONE_QUARTERS * steps)
    a, b, c, d = _folded(a, qa), _folded(b, qb), _folded(c, qc), _folded(d, qd)
    set_words(weights, places[0], a)
    set_words(weights, places[1], b)
    set_words(weights, places[2], c)
    set_words(weights, places[3], d)

    small = a | (b << FEWEST_PLANES) | (c << (2 * FEWEST_PLANES)) | (d << (3 * FEWEST_PLANES))
    entry = look_up(tables.small_vector, low_bits(small, VECTOR_BITS) | (group << VECTOR_BITS))
    set_words(buffers.groups, LANES * (GROUP_COUNT + group), low_bits(entry, RANK_SHIFT))
    extra_planes = bit_length(a | b | c | d) - FEWEST_PLANES
    return select(extra_planes > 0, extra_planes + (mean_rules.rank_classes(group) + 1), entry >> RANK_SHIFT) & is_kept


@helper
def _append_group(buffers: Buffers, merged: Merged, chunk: int, group: int) -> Merged:
    classes = words(buffers.groups, LANES * group)
    if not any_lane(classes > 0):
        return merged
    length, size = mean_rules.group_bits(group, classes), mean_rules.group_size(group)
    has_planes = classes > mean_rules.rank_classes(group)
    ranks = words(buffers.groups, LANES * (GROUP_COUNT + group)) & (classes > 0)
    if not any_lane(has_planes):
        return writing.append(buffers.pieces, merged, ranks, length)
    first_plane = 0
    while any_lane(length > 0):
        planes = splat(0)
        for place in range(4):
            values = words(buffers.weights, _weight_index(chunk, group, place)) >> first_plane
            planes = planes | (_spread(values, size) << place)
        piece_length = lesser(length, size * PIECE_PLANES)
        piece = low_bits(select(has_planes, planes, ranks), piece_length)
        merged = writing.append(buffers.pieces, merged, piece, piece_length)
        length = length - piece_length
        first_plane += PIECE_PLANES
    return merged


@helper
def _spread(values: Lanes, size: int) -> Lanes:
    """The low six bits of each value, moved `size` places apart: first in pairs, and then within each pair."""
    gap = 2 * size - 2
    pairs = (values & 0b11) | ((values & 0b1100) << gap) | ((values & 0b110000) << (2 * gap))
    return (pairs | (pairs << (size - 1))) & (0x111111 if size == 4 else 0o111111)


@helper
def _code(table: Words, guess: Lanes, value: Lanes, second_set: int) -> Lanes:
    """The entry of a level or a mean size."""
    context = lesser(guess, CONTEXTS - 1)
    return look_up(table, (context + CONTEXTS * second_set) * SYMBOLS + ((value - guess + context) & (SYMBOLS - 1)))


@helper
def _mean_field(row: Row, errors: Lanes, sizes: Lanes) -> Lanes:
    return _fold(errors) if row.means == 2 else low_bits(errors + (errors < 0), sizes)


@helper
def code_chunk(
    settings: Settings,
    row: Row,
    buffers: Buffers,
    tables: EncoderTables,
    chunk: int,
    column: int,
    index: int,
    has_step: bool,
) -> int:
    """Leave the chunk whose weights lie at `chunk` in `buffers.pieces`, and return the number of its pieces.

    `index` is the step index of its segment, which its first block sends if `has_step`.
    """
    weights, own = buffers.weights, in_history(settings, row, 0) + column
    indices = mean_rules.step_indices(
        settings, row, index, mean_rules.light_offset(settings, words(buffers.means, own))
    )
    own_errors = words(buffers.own_errors, column) if row.is_first else splat(0)
    errors_below = splat(0)
    if not row.is_last:
        errors_below = _carry_below(settings, row, buffers, column, mean_rules.mean_shifts(row, indices))
    sizes = bit_length(
        _fold(own_errors) | _fold(errors_below) if row.means == 2 else magnitude(own_errors | errors_below)
    )
    sizes = sizes & first(row.blocks - column)

    across, down = mean_rules.predict_ramps(settings, row, buffers.means, column, index)
    horizontal, vertical = chunk + LANES * walsh.HORIZONTAL_RAMP, chunk + LANES * walsh.VERTICAL_RAMP
    set_words(weights, horizontal, words(weights, horizontal) - across)
    set_words(weights, vertical, words(weights, vertical) - down)
    set_words(weights, chunk, 0)
    top, steps = splat(0), mean_rules.steps_of(indices)
    for group in range(GROUP_COUNT):
        classes = _quantise_group(buffers, tables, chunk, group, steps) & first(row.blocks - column)
        set_words(buffers.groups, LANES * group, classes)
        top = greater(top, classes)
    profile = splat(0)
    for group in range(GROUP_COUNT - 1, -1, -1):
        classes = words(buffers.groups, LANES * group)
        drop = lesser(top - classes, walsh.MAX_DROP)
        profile = profile * walsh.PROFILE_BASE + select(classes > 0, drop, walsh.EMPTY)
        set_words(buffers.groups, LANES * group, (top - drop) & (classes > 0))

    levels = top - ((top | sizes) > 0)
    left = _left(buffers.levels, own, levels)
    above = left if row.is_first else words(buffers.levels, in_history(settings, row, -1) + column)
    entry = _code(tables.level, (left + above + 1) >> 1, levels, row.means == 0)
    codes, code_bits = entry >> LENGTH_BITS, entry & LENGTH_MASK
    if row.means:
        entry = _code(tables.size, _left(buffers.sizes, LANES + column, sizes), sizes, row.means == 2) & (levels > 0)
        codes, code_bits = codes | ((entry >> LENGTH_BITS) << code_bits), code_bits + (entry & LENGTH_MASK)
    if any_lane(top > 0):
        context = lesser(top, walsh.PROFILE_CONTEXTS) - 1
        entry = look_up(tables.profile, context * PROFILE_STRIDE + profile) & (top > 0)
        codes, code_bits = codes | ((entry >> LENGTH_BITS) << code_bits), code_bits + (entry & LENGTH_MASK)

    merged = writing.no_fields()
    if has_step:
        merged = writing.append(buffers.pieces, merged, first(1) & index, first(1) & walsh.STEP_BITS)
    for group in range(GROUP_COUNT - 1, -1, -1):
        merged = _append_group(buffers, merged, chunk, group)
        if mean_rules.precedes_mean(row, group):
            errors = own_errors if group == BEFORE_OWN_MEAN else errors_below
            merged = writing.append(buffers.pieces, merged, _mean_field(row, errors, sizes), sizes)
    return writing.finish(buffers.pieces, merged, codes, code_bits)


@helper
def write_coarse(
    out: Bytes,
    writer: Writer,
    settings: Settings,
    row: Row,
    buffers: Buffers,
    tables: EncoderTables,
    column: int,
    starts: bool,
) -> tuple[Writer, int]:
    """Write one coarse block, which is the row's first if it `starts` them. Returns its bits too."""
    own, bits = in_history(settings, row, 0) + column, 0
    if starts:
        left = word(buffers.levels, own - 1)
        above = left if row.is_first else word(buffers.levels, in_history(settings, row, -1) + column)
        guess = (left + above + 1) >> 1
        context = min(guess, CONTEXTS - 1)
        entry = word(tables.level, (context + CONTEXTS * (row.means == 0)) * SYMBOLS + walsh.COARSE - guess + context)
        bits = entry & LENGTH_MASK
        writer = put(out, writer, entry >> LENGTH_BITS, bits)
    writer = writing.write_waiting(out, writer, buffers.pieces)
    set_word(buffers.levels, own, walsh.SAME)

    shift = mean_rules.coarse_shift(row)
    for rows_down in range(1 - row.is_first, 2 - row.is_last):
        place = in_history(settings, row, rows_down) + column
        mean = word(buffers.means, place - 1)
        if starts or column % walsh.COARSE_PERIOD == 0:
            code = ((word(buffers.mean_weights, place) >> (shift + FRACTION_BITS - 1)) + 1) >> 1
            code = min(code, (1 << walsh.COARSE_MEAN_BITS) - 1)
            writing.add_waiting(buffers.pieces, code, walsh.COARSE_MEAN_BITS)
            mean, bits = code << shift, bits + walsh.COARSE_MEAN_BITS
        set_word(buffers.means, place, mean)
    return writer, bits
