"""The blocks from the coder to the byte port.

packer         codes to words                                    (not in the bare form)
fifo           takes up the stalls of the byte port
pair_splitter  pairs of words to single ones                     (in `walsh`, after a `PairPacker`)
splitter       words to narrower ones                            (in `walsh`, if the port is narrower than the words)
framer         adds frame headers, slice heads, status and CRCs  (not in the bare form)
gearbox        words to beats of the byte port
exit           registers the byte port
cutter         ends packets that are full                        (with `packet_bytes`)
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from amaranth.lib import data

from vpbtc.config import Core
from vpbtc.errors import ConfigError
from vpbtc.format.framing import UNIT_BYTES
from vpbtc.format.modes import MAX_QUALITY
from vpbtc.format.packets import full_packet_bytes
from vpbtc.format.samples import MAX_SIDE, divide_up
from vpbtc.format.steps import index_of_quality
from vpbtc_rtl.encoder.framing.chunk_packer import ChunkBits, ChunkPacker, PairPacker
from vpbtc_rtl.encoder.framing.framer import Framer
from vpbtc_rtl.encoder.framing.packer import WORD_BITS, Packer
from vpbtc_rtl.encoder.framing.parts import packer_word_bits
from vpbtc_rtl.encoder.framing.splitter import PairSplitter, Splitter
from vpbtc_rtl.encoder.layouts import payload_word
from vpbtc_rtl.stream.beats import byte_beat, packet_word
from vpbtc_rtl.stream.downsizer import Downsizer
from vpbtc_rtl.stream.fifo import Fifo, reserve
from vpbtc_rtl.stream.half_joiner import HalfJoiner
from vpbtc_rtl.stream.packet_cutter import PacketCutter
from vpbtc_rtl.stream.skid_buffer import SkidBuffer
from vpbtc_rtl.stream.upsizer import Upsizer

_MIN_FIFO_WORDS = 512
"""The depth of an ECP5 block RAM at its widest, so a shallower FIFO would save nothing."""
_MIN_SLOW_FIFO_WORDS = 256
"""The same for an iCE40. It is for a `walsh` core of one lane, which is short of block RAM there."""
_UNIT_BITS = 8 * UNIT_BYTES


def framing_blocks(core: Core, part_bits: Sequence[int], in_flight: int) -> dict[str, Any]:
    """The components by name, each feeding the next.

    `part_bits` are the widths of the coder's parts. Codes may still come for `in_flight` clocks after the FIFO's `room`
    has fallen.
    """
    if core.coding.bare:
        bare_bits = _bare_word_bits(core, part_bits)
        return {"fifo": _fifo(core, packet_word(bare_bits), bare_bits, in_flight)} | _port_blocks(core, bare_bits)
    word_bits = packer_word_bits(core, part_bits)
    assert word_bits is not None, "the coder has fitted its parts"
    packer = Packer(core.lanes, part_bits, word_bits)
    fifo = _fifo(core, payload_word(word_bits), word_bits, in_flight + packer.latency)
    return {"packer": packer, "fifo": fifo, "framer": _framer(core, word_bits)} | _port_blocks(core, word_bits)


def chunk_framing_blocks(core: Core, chunk: ChunkBits, in_flight: int) -> dict[str, Any]:
    """`framing_blocks` for a coder that cuts its own chunks. They may be wider or narrower than the port."""
    framer_bits = min(chunk.word, 8 * core.beat_bytes)
    if core.coding.constant:
        framer_bits = min(framer_bits, _UNIT_BITS)
    part_bits, backlog_bytes = min(framer_bits, _UNIT_BITS), _backlog_bytes(core, framer_bits)
    # Pairs take less logic. But most hold one word, so they are for a FIFO that need not have a certain size.
    in_pairs = chunk.fits_halves and framer_bits < chunk.word and not (core.coding.fifo_bytes or backlog_bytes)
    word_bits = chunk.word // 2 if in_pairs else chunk.word
    packer = (PairPacker if in_pairs else ChunkPacker)(chunk, part_bits)
    fifo = _fifo(core, packer.o.p.shape(), word_bits, in_flight + packer.latency, backlog_bytes)
    blocks: dict[str, Any] = {"packer": packer, "fifo": fifo}
    if in_pairs:
        blocks["pair_splitter"] = PairSplitter(word_bits, word_bits // part_bits)
    if framer_bits < word_bits:
        blocks["splitter"] = Splitter(word_bits, framer_bits)
    return blocks | {"framer": _framer(core, framer_bits)} | _port_blocks(core, framer_bits)


def fifo_word_bytes(fifo: Fifo) -> int:
    """The bytes of payload that an item of the FIFO holds at least, unless it ends a slice."""
    item = fifo.i.p
    return len(item.first.data if "first" in item.shape().members else item.data) // 8


def _port_blocks(core: Core, word_bits: int) -> dict[str, Any]:
    size = core.beat_bytes
    resizer = Upsizer if word_bits < 8 * size else Downsizer
    gearbox = HalfJoiner(word_bits) if word_bits > _UNIT_BITS else resizer(word_bits, size)
    blocks = {"gearbox": gearbox, "exit": SkidBuffer(byte_beat(size))}
    if core.packet_bytes:
        blocks["cutter"] = PacketCutter(size, full_packet_bytes(core.packet_bytes, size) // size)
    return blocks


def _bare_word_bits(core: Core, part_bits: Sequence[int]) -> int:
    """With no packer, a block's code is one word, and the gearbox takes only powers of two."""
    bits = sum(part_bits)
    if bits not in WORD_BITS or bits > _UNIT_BITS:
        raise ConfigError(
            f"a core for the bare form needs blocks of 1, 2, 4, 8 or 16 bytes, and mode {core.coding.mode} has "
            f"{bits} bits: leave --bare out"
        )
    return bits


def _backlog_bytes(core: Core, framer_bits: int) -> int:
    """What the next slice brings while a constant slice that is all padding leaves. 0 if slices have no such padding.

    The rate control gives a slice's first stripes equal shares of its bytes, which they may spend unevenly.
    """
    header = replace(core, width=core.widest_line).first_header
    stripes = divide_up(min(header.slice_lines, header.height), core.stripe_lines)
    stripe_clocks = core.stripe_lines * divide_up(header.width, core.pixels_per_clock)
    padding_stripes = divide_up(8 * header.slice_bytes, framer_bits * stripe_clocks)
    return header.slice_bytes * min(padding_stripes, stripes) // stripes


def _fifo(core: Core, item: data.StructLayout, word_bits: int, slack: int, backlog_bytes: int = 0) -> Fifo:
    """A FIFO that holds `fifo_bytes` and the backlog at least, beside the words that it reserves for its slack."""
    wanted = divide_up(8 * max(core.coding.fifo_bytes or 0, backlog_bytes), word_bits)
    is_slow = core.coding.uses("step") and core.lanes == 1
    words = max(wanted + reserve(slack), 2 * reserve(slack), _MIN_SLOW_FIFO_WORDS if is_slow else _MIN_FIFO_WORDS)
    power_of_two = 1 << (words - 1).bit_length()
    return Fifo(item, power_of_two, slack)


def _framer(core: Core, word_bits: int) -> Framer:
    run_time = core.has_run_time_settings
    # The header's size decides the width of counters, so at run time it is the greatest.
    header = replace(core.first_header, width=core.widest_line, height=MAX_SIDE) if run_time else core.first_header
    has_steps = run_time and core.coding.uses("step") and core.coding.reads_quality
    steps = [index_of_quality(quality, header.depth) for quality in range(MAX_QUALITY + 1)] if has_steps else []
    return Framer(word_bits, header, run_time=run_time, tlast=core.tlast, gaps=core.input == "camera", steps=steps)
