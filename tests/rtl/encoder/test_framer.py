from dataclasses import replace

import numpy as np
import pytest
from amaranth.hdl import Module, Signal
from amaranth.lib import wiring

from vpbtc.config import Coding
from vpbtc.format.framing import SLICE_HEAD_BYTES, SLICE_TAIL_BYTES, UNIT_BYTES
from vpbtc.format.header import Header
from vpbtc.format.samples import MAX_SIDE
from vpbtc.golden.framing import framer
from vpbtc_rtl.encoder.framing.framer import Framer
from vpbtc_rtl.encoder.framing.packer import STATUS_BYTE
from vpbtc_rtl.encoder.layouts import End
from vpbtc_sim.blocks.stream import run_stream, stream_outputs, transfers


def slice_words(payload, size, end, padded, empty_last):
    """Rows of (bytes, end, padded, spill, last part). The tag may come on an empty word after a full one."""
    body, part = bytes(SLICE_HEAD_BYTES % size) + payload, min(size, UNIT_BYTES)
    words = [body[low : low + size] for low in range(0, len(body) + empty_last, size)]
    last_part = min(len(words[-1]) // part, size // part - 1)
    spill = len(words[-1]) - last_part * part > STATUS_BYTE % part
    last = (list(words[-1].ljust(size, b"\0")), end.value, padded, spill, last_part)
    return [*((list(word), 0, 0, 0, size // part - 1) for word in words[:-1]), last]


def frames_of(header, size, lengths, rng):
    """The words and the golden frames of slices with these payloads and every status. Some frames are aborted."""
    cases = rng.permutation([(n, empty, padded) for n in lengths for empty in (0, 1) for padded in (0, 1)]).tolist()
    rows, frames = [], []
    while cases:
        counter, aborted = (header.counter + len(frames)) % 2**32, len(frames) % 3 == 1
        frame = replace(header, counter=counter).pack()
        count = rng.integers(1, header.slices + 1) if aborted else header.slices
        for number in range(count):
            length, empty, padded = cases.pop() if cases else (1, 0, 0)
            end = End.SLICE if number < count - 1 else End.ABORTED if aborted else End.FRAME
            payload, status = rng.bytes(length), "aborted" if end == End.ABORTED else ("good", "padded")[padded]
            rows += slice_words(payload, size, end, padded, empty)
            frame += framer(counter, number, payload, status, header.slice_bytes)
        frames.append(frame)
    words = dict(zip(("data", "tag.end", "tag.padded", "spill", "last_part"), zip(*rows, strict=True), strict=True))
    if size <= UNIT_BYTES:
        del words["last_part"]
    return words, frames


def check(block, words, frames, rng):
    """With gaps and stalls, and then without, when a word must leave on every clock."""
    size = len(block.o.p.data) // 8
    for steady in (False, True):
        trace = run_stream(block, words, rng, steady=steady, clocks_per_item=96)
        out = stream_outputs(block, trace)
        skipped = out.get("half", np.zeros(len(out["last"]), int)) * size // 2
        kept = np.arange(size) >= skipped[:, None]
        assert out["data"].reshape(-1, size)[kept].astype(np.uint8).tobytes() == b"".join(frames)
        ends = kept.sum(axis=1).cumsum()[out["last"] == 1]
        assert ends.tolist() == np.cumsum([len(frame) for frame in frames]).tolist()
    assert (np.diff(transfers(trace, "o")) == 1).all()


@pytest.mark.parametrize(
    ("word_bits", "slices", "settings"),
    [
        (8, 3, {}),
        (16, 1, {"mode": "vpbtc", "depth": 12}),
        (32, 18, {}),
        (64, 2, {"mode": "walsh"}),
        (128, 3, {}),
        (256, 2, {"mode": "walsh", "bpp": 3}),
    ],
)
def test_frames_with_every_payload_length_and_status_across_the_counters_wrap(word_bits, slices, settings, rng):
    header = Header.of(Coding(slice_lines=4, **settings), 640, 4 * slices, 2**32 - 3)
    lengths = range(1, 2 * max(UNIT_BYTES, word_bits // 8) + 1)
    check(Framer(word_bits, header), *frames_of(header, word_bits // 8, lengths, rng), rng)


def constant_header(units):
    """Of three slices with this many units each."""
    coding = Coding(mode="walsh", slice_lines=4, bpp=1, constant=True)
    header = Header.of(coding, 32 * units + 24, 12, 2**32 - 3)
    assert header.slice_bytes == UNIT_BYTES * units
    return header


@pytest.mark.parametrize(("word_bits", "units"), [(8, 2), (32, 3), (64, 1), (64, 4), (128, 1), (128, 3)])
def test_constant_slices_keep_their_size_with_every_payload_that_fits_and_every_status(word_bits, units, rng):
    header = constant_header(units)
    lengths = range(1, header.slice_bytes - SLICE_HEAD_BYTES - SLICE_TAIL_BYTES + 1)
    check(Framer(word_bits, header), *frames_of(header, word_bits // 8, lengths, rng), rng)


class WithSettings(wiring.Component):
    """A run-time framer whose settings take turns among those of `headers`, as soon as it releases them."""

    def __init__(self, word_bits, headers):
        self._headers = headers
        greatest = replace(headers[0], width=256, height=MAX_SIDE)
        self._framer = Framer(word_bits, greatest, run_time=True, steps=range(8, 24))
        super().__init__({name: self._framer.signature.members[name] for name in "io"})

    def elaborate(self, platform):
        m = Module()
        m.submodules.framer = block = self._framer
        wiring.connect(m, wiring.flipped(self.i), block.i)
        wiring.connect(m, block.o, wiring.flipped(self.o))
        turn = Signal(range(len(self._headers)))
        m.d.sync += turn.eq(turn + block.header_sent)
        for number, header in enumerate(self._headers):
            with m.If(turn == number):
                m.d.comb += [
                    block.frame_settings[name].eq(getattr(header, name)) for name in ("width", "height", "budget")
                ]
                m.d.comb += block.slice_units.eq(header.slice_bytes // UNIT_BYTES)
        return m


@pytest.mark.parametrize("word_bits", [32, 128])
def test_budget_and_slice_size_follow_the_settings_of_each_frame(word_bits, rng):
    headers = [constant_header(3), constant_header(1), replace(constant_header(5), budget=300), constant_header(2)]
    rows, frames = [], []
    for counter, header in enumerate(headers * 3, headers[0].counter):
        frames.append(replace(header, counter=counter % 2**32).pack())
        for number, end in enumerate((End.SLICE, End.SLICE, End.FRAME)):
            payload = rng.bytes(rng.integers(1, header.slice_bytes - SLICE_HEAD_BYTES - SLICE_TAIL_BYTES + 1))
            rows += slice_words(payload, word_bits // 8, end, 0, 0)
            frames[-1] += framer(counter, number, payload, size=header.slice_bytes)
    words = dict(zip(("data", "tag.end", "tag.padded", "spill"), zip(*rows, strict=True), strict=False))
    check(WithSettings(word_bits, headers), words, frames, rng)
