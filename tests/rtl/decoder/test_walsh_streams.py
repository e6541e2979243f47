"""The whole `walsh` decoder against the golden model: every layout, every kind of stream, its rate, and damage."""

from dataclasses import replace

import numpy as np
import pytest

from vpbtc import golden
from vpbtc.config import Coding, Core
from vpbtc.errors import ConfigError
from vpbtc.format.framing import UNIT_BYTES
from vpbtc.format.header import HEADER_BYTES, Header
from vpbtc.format.records import record
from vpbtc.format.samples import divide_up
from vpbtc.format.steps import coarsest_index
from vpbtc.format.walsh_layout import slice_rows
from vpbtc.frame import Frame
from vpbtc.golden.bits import BitReader
from vpbtc.golden.framing import framer
from vpbtc.golden.walsh.decoder import parse
from vpbtc_rtl.decoder.core import Decoder
from vpbtc_rtl.decoder.walsh.slice_reader import slice_pause
from vpbtc_sim.checking.decoder_run import run_decoder, run_loopback
from vpbtc_sim.runners.design import Design
from vpbtc_sim.stimulus.byte_beats import StreamFrame
from vpbtc_sim.stimulus.plan import Traffic

WIDTH, HEIGHT, LINES, SLICES = 61, 58, 12, 5
GREY = Core(coding=Coding(mode="walsh"), max_width=512)


@pytest.fixture(scope="module")
def decoder(bench):
    return bench(GREY, "cxxrtl")


def scene(core, width, height, rng):
    """A slope with texture that grows from none to full scale."""
    pixels = core.pixel_format

    def plane(lines, columns):
        strength = np.maximum(np.geomspace(0.2, pixels.maximum, columns) - 1, 0)
        slope = np.linspace(0, pixels.maximum / 2, lines)[:, None] + np.linspace(pixels.maximum / 2, 0, columns)
        return np.clip(slope + strength * rng.uniform(-1, 1, (lines, columns)), 0, pixels.maximum).astype(pixels.dtype)

    planes = tuple(plane(*shape) for shape in pixels.plane_shapes(width, height))
    return Frame(planes, pixels.layout, depth=pixels.depth)


def coded(core, frame, **settings):
    return golden.Encoder(replace(core.coding, chroma=core.chroma, **settings)).code(frame)


def random_frame(core, width, height, rng, **fields):
    """Slices of random bits. They reach every wrap and clip, and coarse blocks from any column."""
    header = Header.of(core.coding, width, height, 0)
    step = 0 if fields.get("budget") else int(rng.integers(coarsest_index(header.depth) + 1))
    header = replace(header, slice_lines=3 * core.stripe_lines, step=step, **fields)
    data = header.pack()
    for number in range(header.slices):
        rows = slice_rows(header, number)
        bits = rng.random(2 * core.most_block_bits * sum(row.blocks for row in rows)) < rng.choice([0.1, 0.3, 0.5])
        reader = BitReader(noise := np.packbits(bits).tobytes())
        parse(reader, rows, header)
        data += framer(0, number, noise[: divide_up(reader.position, 8)])
    return data


def matching(core, design, frames, simulator, traffic):
    stream = [StreamFrame([data], next(golden.decode(data))) for data in frames]
    run = run_decoder(core, stream, simulator, traffic, design=design)
    assert run.failures == []
    assert len(run.frames) == len(frames)
    return run.capture


@pytest.mark.parametrize(
    ("pixels", "settings"),
    [
        (2, {"chroma": "422"}),
        (1, {"chroma": "rgb"}),
        (4, {"bayer": "grbg", "depth": 12, "linear": True, "black_level": 200}),
        (1, {"depth": 16}),
    ],
    ids=str,
)
def test_each_layout_under_four_states(pixels, settings, rng, seed):
    core = Core(coding=Coding(mode="walsh", **settings), pixels_per_clock=pixels, max_width=32)
    lines = core.stripe_lines
    frames = [
        coded(core, scene(core, 26, 3 * lines - 2, rng), slice_lines=3 * lines).data,
        coded(core, scene(core, 2, 2 * lines, rng), lossless=True, linear=False).data,
        coded(core, scene(core, 16, 2 * lines, rng), bpp=6, constant=True, slice_lines=lines).data,
        random_frame(core, 18, 4 * lines, rng, budget=256),
    ]
    matching(core, Design.of("decoder", core), frames, "icarus", Traffic(gaps=0.1, stalls=0.1, seed=seed))


def test_lossless_loopback_returns_the_pixels_that_went_in(rng, seed):
    core = Core(coding=Coding(mode="walsh", lossless=True, slice_lines=12), width=22, height=18)
    frame = scene(core, core.width, core.height, rng)
    run = run_loopback(core, [frame], "icarus", Traffic(gaps=0.1, stalls=0.1, seed=seed))
    assert run.failures == []
    np.testing.assert_array_equal(run.frames[0].picture().planes[0], frame.planes[0])


def test_every_small_size_step_and_budget(decoder, rng, seed):
    sizes = [(width, height) for width in (1, 4, 5, 9, 13, 17) for height in (1, 4, 5, 9, 13)] + [
        (512, 9),
        (260, 20),
    ] * 2
    settings = [{"lossless": True}, {"step": 1.25}, {"step": 900}, {"quality": 2}, {"quality": 9}]
    frames = [
        coded(GREY, scene(GREY, *size, rng), slice_lines=4 * int(rng.integers(1, 5)), **chosen).data
        for size, chosen in zip(sizes, rng.choice(settings, len(sizes)), strict=True)
    ]
    wide = scene(GREY, 300, 24, rng)
    frames += [
        coded(GREY, wide, bpp=bpp, constant=constant, slice_lines=12).data
        for bpp in (0.5, 7)
        for constant in (False, True)
    ]
    for traffic in (Traffic(), Traffic(gaps=0.9, seed=seed), Traffic(stalls=0.7, holds=(0, 3), seed=seed)):
        matching(GREY, decoder.design, frames, "cxxrtl", traffic)


def test_any_payload_is_read_as_the_model_reads_it(decoder, rng, seed):
    widths = (3, 8, 12, 40, 252, 256, 390)
    frames = [random_frame(GREY, width, 20, rng, budget=budget) for width in widths for budget in (0, 256)]
    matching(GREY, decoder.design, frames, "cxxrtl", Traffic(gaps=0.3, seed=seed))


def test_a_frame_leaves_with_no_further_bytes_wherever_its_payload_ends(decoder, rng):
    """The parser reads ahead, so the fullest last unit is the hard case."""
    by_length = {}
    while len(by_length) < UNIT_BYTES:
        data = random_frame(GREY, 8, 4, rng)
        header, reader = Header.unpack(data, offset=0, frame=0), BitReader(data[HEADER_BYTES + 4 :])
        parse(reader, slice_rows(header, 0), header)
        by_length[divide_up(reader.position, 8) % UNIT_BYTES] = data
    for data in by_length.values():
        matching(GREY, decoder.design, [data], "cxxrtl", Traffic())


def test_a_beat_on_every_clock_of_a_slice_at_the_most_and_the_fewest_bits(decoder, rng):
    planes = [255 * rng.integers(0, 2, (48, 168), np.uint8), np.zeros((48, 168), np.uint8)]
    frames = [coded(GREY, Frame((plane,)), lossless=True, slice_lines=16).data for plane in planes]
    # The last blocks of a stream take longer if no byte follows, so a third frame comes after these.
    capture = matching(GREY, decoder.design, [*frames, frames[-1]], "cxxrtl", Traffic())
    clocks = capture.beat_clocks.reshape(len(planes) + 1, 3, -1)[:-1]
    assert (np.diff(clocks) == 1).all()
    assert (clocks[:, 1:, 0] - clocks[:, :-1, -1] - 1 <= slice_pause(GREY)).all()
    assert clocks[0, 0, 0] - capture.accepted[0] <= 168 + decoder.latency


def test_a_frame_buffer_is_shown_from_slices_that_are_fetched_by_address_alone(decoder, rng, seed):
    """Two pictures lie in a memory. The display takes each slice from either, and knows only the size of a slice."""
    buffers = [coded(GREY, scene(GREY, 128, 56, rng), bpp=2, constant=True, slice_lines=16) for _ in range(2)]
    header, memory = buffers[0].header, b"".join(buffer.data for buffer in buffers)
    buffer_bytes = HEADER_BYTES + header.slices * header.slice_bytes
    assert len(memory) == 2 * buffer_bytes

    sources = [0, 1, 1, 0]
    addresses = [buffer_bytes * source + HEADER_BYTES + header.slice_bytes * n for n, source in enumerate(sources)]
    fetched = memory[:HEADER_BYTES] + b"".join(memory[address:][: header.slice_bytes] for address in addresses)
    pictures = [next(golden.decode(buffer.data)).planes[0] for buffer in buffers]
    shown = np.vstack([pictures[source][16 * n :][:16] for n, source in enumerate(sources)])
    decoder.check(fetched, [Frame((shown,))], Traffic(gaps=0.3, seed=seed))


@pytest.fixture(params=[{"quality": 9}, {"bpp": 3, "constant": True}], ids=str)
def clip(request, rng):
    """The header and the slices of each of three frames, and their pixels."""
    encoder = golden.Encoder(Coding(mode="walsh", slice_lines=LINES, **request.param))
    frames = [encoder.code(scene(GREY, WIDTH, HEIGHT, rng)) for _ in range(3)]
    parts = [[frame.header.pack(), *frame.slices] for frame in frames]
    return parts, [next(golden.decode(frame.data)) for frame in frames]


def expect(decoder, parts, frames, flags, wrong=(), grey=(), traffic=None):
    """All slices must be exact but those named, each as its frame and its number."""
    # A damaged slice may read far beyond its end, so further bytes must come before it is found out.
    actual = decoder.run(b"".join(map(b"".join, parts)) + record(9, bytes(1400)), HEIGHT * len(frames), traffic)
    assert decoder.capture.faults == ()
    assert set(flags) <= decoder.flags <= {*flags, "stray_bytes"}
    for number, (got, frame) in enumerate(zip(actual, frames, strict=True)):
        wanted = decoder.lines(frame)
        assert got.shape == wanted.shape
        for place in range(SLICES):
            lines = slice(LINES * place, LINES * (place + 1)), slice(WIDTH)
            if (number, place) not in wrong:
                np.testing.assert_array_equal(got[lines], 128 if (number, place) in grey else wanted[lines])


def test_flipped_lost_and_inserted_bytes_cost_one_slice(decoder, clip, rng, seed):
    parts, frames = clip
    for place, count in enumerate((1, 2, 3, 4, 21)):
        good = parts[1][1 + place]
        at = int(rng.integers(4, len(good) // 2))
        for middle, rest in ((bytes([good[at] ^ count]), at + 1), (b"", at + count), (rng.bytes(count), at)):
            parts[1][1 + place] = good[:at] + middle + good[rest:]
            traffic = Traffic(gaps=0.5 * (count % 2), stalls=0.5 * (count > 2), seed=seed)
            expect(decoder, parts, frames, {"damaged_slice"}, wrong={(1, place)}, traffic=traffic)
        parts[1][1 + place] = good


def test_missing_slices_are_grey_and_a_missing_header_costs_no_pixel(decoder, clip):
    parts, frames = clip
    for lost in [(0,), (4,), (1, 2, 3), (0, 1, 2, 3, 4)]:
        kept = [part for n, part in enumerate(parts[1]) if n - 1 not in lost]
        expect(decoder, [parts[0], kept, parts[2]], frames, {"missing_slice"}, grey={(1, n) for n in lost})
    expect(decoder, [parts[0], parts[1][1:], parts[2]], frames, {"bad_header"})


def test_an_aborted_frame_and_a_repeated_slice(decoder, clip):
    parts, frames = clip
    aborted = framer(1, 1, parts[1][2][4:-5], "aborted")
    damaged = [[*parts[0][:3], *parts[0][2:]], [*parts[1][:2], aborted], parts[2]]
    expect(decoder, damaged, frames, {"aborted_frame", "stray_bytes"}, grey={(1, n) for n in range(2, SLICES)})


def test_frames_that_it_was_not_built_for_are_skipped(decoder, clip):
    parts, frames = clip
    header = replace(Header.unpack(parts[1][0], offset=0, frame=1), step=0, budget=0, slice_bytes=0)
    changes = [{"linear": True}, {"depth": 9}, {"step": 40}, {"step": 1, "budget": 1}, {"slice_bytes": 16}]
    changes += [{"budget": 1, "slice_bytes": size} for size in (24, 1 << 31)]
    for change in changes:
        expect(
            decoder,
            [parts[0], [replace(header, **change).pack(), *parts[1][1:]], parts[2]],
            frames[::2],
            {"unsupported"},
        )


@pytest.mark.parametrize(
    ("settings", "pixels", "message"),
    [
        ({"chroma": "422"}, 4, "at most 4 samples a clock"),
        ({"chroma": "rgb"}, 2, "at most 4 samples a clock"),
        ({"bpp": 2, "constant": True}, 4, "reads that from the stream"),
    ],
)
def test_what_it_cannot_do_is_refused(settings, pixels, message):
    with pytest.raises(ConfigError, match=message):
        Decoder(Core(coding=Coding(mode="walsh", **settings), pixels_per_clock=pixels))
