"""The payloads that pass between the encoder's blocks."""

from amaranth.lib import data, enum

from vpbtc.format.samples import MAX_SIDE

COORDINATE_BITS = (MAX_SIDE - 1).bit_length()
"""The bits of a column's or a line's number."""
GAP_BITS = 8
"""The bits of a count of camera frames that were left out one after another. The count saturates."""


class End(enum.Enum, shape=2):  # type: ignore[call-arg]
    """What ends with an item. The end of a frame is the end of a slice too."""

    NOTHING = 0
    SLICE = 1
    FRAME = 2
    ABORTED = 3
    """A frame that was cut short. It ends with the slice in which that happened."""


class Tag(data.Struct):
    """Travels beside the last item of a slice."""

    end: End
    padded: 1  # type: ignore[valid-type]
    """A line of the slice had the wrong length, and was filled or cut."""


class Place(data.Struct):
    """Where a block lies in its frame."""

    tag: Tag
    """All zeros, except on the last block of a stripe."""
    row_start: 1  # type: ignore[valid-type]
    """The first block of a row. A colour stripe has a row for each plane."""
    stripe_start: 1  # type: ignore[valid-type]
    stripe_end: 1  # type: ignore[valid-type]
    frame_start: 1  # type: ignore[valid-type]
    last_line: 2  # type: ignore[valid-type]
    """The last of the stripe's four lines that lies within the picture."""


def line_layout(lanes: int, depth: int) -> data.StructLayout:
    """A word of a line. `right`, the column of the line's last pixel, and `tag` are valid only with `stripe_end`."""
    return data.StructLayout(
        {"samples": depth * lanes, "line_end": 1, "stripe_end": 1, "right": COORDINATE_BITS, "tag": Tag}
    )


def block_layout(lanes: int, depth: int) -> data.StructLayout:
    """A block as a `Stage` takes it: `samples` has a new beat on each clock, and `place` stays."""
    return data.StructLayout({"samples": depth * lanes, "place": Place})


def payload_word(bits: int, parts: int = 1) -> data.StructLayout:
    """A word of a slice's payload.

    In the slice's last word, `spill` says that the payload reaches the byte lane in which the status byte would lie.
    A word that is framed in several `parts` also has `last_part`: the one in which the payload ends, to which `spill`
    then applies, or else the top one.
    """
    last_part = {"last_part": range(parts)} if parts > 1 else {}
    return data.StructLayout({"data": bits, "tag": Tag, "spill": 1, **last_part})


def word_pair(bits: int, parts: int = 1) -> data.StructLayout:
    """One `payload_word` or two. Only the first can end a slice, and it is then alone."""
    return data.StructLayout({"first": payload_word(bits, parts), "second": bits, "has_first": 1, "has_second": 1})
