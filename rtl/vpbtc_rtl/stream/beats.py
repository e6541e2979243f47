"""The payloads of streams, with the names of AXI4-Stream's signals less their `t`."""

from amaranth.lib import data

from vpbtc.config import Core
from vpbtc.format.samples import DEFAULT_DEPTH


def video_beat(bits: int) -> data.StructLayout:
    """A beat with the one `user` bit and the `last` bit that AXI4-Stream video has. No block here reads `user`."""
    return data.StructLayout({"data": bits, "user": 1, "last": 1})


def pixel_meaning(core: Core) -> str | None:
    """What a beat of video holds, for a table of ports. None if it is a byte for each sample of grey or 4:2:2."""
    coded = core.sample_format
    if coded.depth == DEFAULT_DEPTH and not coded.is_rgb:
        return None
    order = "; G, B, R from the low end" if coded.is_rgb else ""
    return f"pixels in raster order, as {coded.depth}-bit samples side by side, the leftmost lowest{order}"


def byte_beat(count: int) -> data.StructLayout:
    """A beat of `count` bytes, the first lowest. `keep` has a bit for each byte, set if the byte is valid."""
    return data.StructLayout({"data": 8 * count, "keep": count, "last": 1})


def whole_or_half_word(bits: int) -> data.StructLayout:
    """A `packet_word` of which, with `half`, only the upper half is valid."""
    return data.StructLayout({**packet_word(bits).members, "half": 1})


def packet_word(bits: int) -> data.StructLayout:
    """A word whose bits are all valid. `last` ends a packet."""
    return data.StructLayout({"data": bits, "last": 1})
