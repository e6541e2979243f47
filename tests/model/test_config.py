import math
from dataclasses import replace

import numpy as np
import pytest

from vpbtc import golden
from vpbtc.config import CORE_MODES, PIXELS_PER_CLOCK, Coding, Core
from vpbtc.errors import ConfigError
from vpbtc.format.modes import MODES
from vpbtc.format.samples import MAX_SIDE
from vpbtc.frame import Frame
from vpbtc.tables import default_tables


@pytest.mark.parametrize(
    ("setting", "values"),
    [
        ("mode", ["jpeg", "TIEVQ", None, []]),
        ("beta", [-0.01, 0.51, math.nan, math.inf, "0.02", False]),
        ("level_bits", [4, 9, 8.0, "8"]),
        ("quality", [-1, 16, 9.0, True]),
        ("bpp", [0, 0.49, 3.01, math.nan, "1", True]),
        ("fifo_bytes", [511, 2**24 + 1, 512.0]),
        ("bare", [1, None, "yes"]),
        ("slice_lines", [0, 6, MAX_SIDE + 4]),
        ("first_frame", [-1, 2**32, True]),
    ],
)
def test_bad_coding_is_refused_by_name(setting, values):
    for value in values:
        with pytest.raises(ConfigError, match=setting.replace("_", " ")):
            Coding(**{setting: value})


@pytest.mark.parametrize(
    ("setting", "values"),
    [
        ("width", [0, MAX_SIDE + 1, 4.0]),
        ("height", [0, MAX_SIDE + 1]),
        ("pixels_per_clock", [0, 3, True, 4.0]),
        ("search", ["guess"]),
        ("bytes_per_beat", [0, 3, 32]),
        ("packet_bytes", [0, 63, 65537, 64.5]),
        ("name", ["", "1a", "a b", "a;b", "a\n", "../a", "é", "a" * 49, None]),
    ],
)
def test_bad_core_is_refused_by_name(setting, values):
    for value in values:
        with pytest.raises(ConfigError, match=setting.replace("_", " ")):
            Core(**{setting: value})


@pytest.mark.parametrize(
    ("mode", "settings"),
    [
        ("fixed", {"quality": 9}),
        ("tievq", {"bpp": 1}),
        ("adaptive", {"level_bits": 5}),
        ("tievq", {"bare": True}),
        ("ambtc", {"beta": 0.1}),
        ("ambtc", {"level_bits": 5}),
        ("vpbtc", {"tables": replace(default_tables(), words=tuple(range(1, 129)))}),
    ],
)
def test_a_setting_that_the_mode_would_ignore_is_refused(mode, settings):
    with pytest.raises(ConfigError, match=f"mode {mode} does not use"):
        Coding(mode=mode, **settings)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"mode": "ambtc", "depth": 12, "bare": True}, "bare form at 8 bits only"),
    ],
)
def test_a_core_refuses_what_only_software_codes(settings, cause):
    coding = Coding(**settings)
    with pytest.raises(ConfigError, match=cause):
        Core(coding=coding)


@pytest.mark.parametrize(
    ("coding", "core", "cause"),
    [
        ({"bayer": "rggb"}, {"width": 63}, "even, not 63x1080"),
        ({"bayer": "rggb"}, {"height": 7}, "even, not 1920x7"),
        ({"bayer": "rggb"}, {"max_width": 63}, "even, not --max-width 63"),
        ({"bayer": "rggb"}, {"pixels_per_clock": 16}, "at most 8 pixels"),
        ({"bayer": "rggb"}, {"input": "rgb"}, "leave --input out"),
        ({"bayer": "rggb"}, {"input": "camera", "camera_format": "yuyv422"}, "cannot be coded as Bayer"),
        ({"depth": 10}, {"input": "rgb"}, "8-bit samples only"),
        ({"depth": 10}, {"input": "camera", "camera_format": "gray"}, "8-bit samples"),
    ],
)
def test_a_core_refuses_samples_that_its_input_cannot_carry(coding, core, cause):
    with pytest.raises(ConfigError, match=cause):
        Core(coding=Coding(mode="ambtc", **coding), **core)


def test_numpy_integers_become_plain_ones():
    assert type(Coding(mode="tievq", level_bits=np.uint8(6)).level_bits) is int


@pytest.mark.parametrize(("beta", "fixed"), [(0, 0), (0.02, 82), (0.5, 2048)])
def test_beta_in_fixed_point(beta, fixed):
    assert Coding(beta=beta).beta_fixed == fixed


@pytest.mark.parametrize("mode", CORE_MODES)
@pytest.mark.parametrize("pixels", PIXELS_PER_CLOCK)
def test_default_byte_side_outruns_the_largest_block(mode, pixels):
    pixels = min(pixels, 8) if mode == "walsh" else pixels
    core = Core(coding=Coding(mode=mode), pixels_per_clock=pixels)
    assert 8 * core.beat_bytes * 16 // pixels > MODES[mode].block_bits


@pytest.mark.parametrize(
    ("coding", "options", "size"),
    [
        ({"depth": 12, "bayer": "rggb"}, {}, 16),
        ({"depth": 12, "bayer": "rggb", "quality": 9}, {}, 4),
        ({"depth": 12, "bayer": "rggb", "bpp": 3}, {}, 8),
        ({"depth": 12, "bayer": "rggb", "bpp": 3, "fifo_bytes": 32768}, {}, 2),
        ({"depth": 12, "bayer": "rggb", "bpp": 3, "fifo_bytes": 32768}, {"max_width": 1920}, 8),
        ({"quality": 9}, {}, 4),
        ({"quality": 10}, {}, 8),
        ({"quality": 9, "linear": True}, {}, 8),
        ({"quality": 0}, {"max_width": 64}, 8),
        ({"depth": 16, "lossless": True}, {}, 16),
        ({"depth": 16, "lossless": True}, {"pixels_per_clock": 8}, 32),
    ],
)
def test_the_byte_side_of_walsh_follows_its_finest_step_or_its_budget(coding, options, size):
    assert Core(coding=Coding(mode="walsh", **coding), **options).beat_bytes == size


@pytest.mark.parametrize("step", [1, 1.25, 6, 14, 56])
def test_the_densest_blocks_of_walsh_stay_within_the_rate_that_sizes_its_port(step, rng):
    """Of all blocks of black and white, those whose four groups need the most bit planes."""
    blocks = 255 * ((np.arange(1 << 16)[:, None] >> np.arange(16)) & 1).reshape(-1, 4, 4)
    signs = np.array([[1, 1, 1, 1], [1, 1, -1, -1], [1, -1, -1, 1], [1, -1, 1, -1]])
    quantised = np.floor(abs(signs @ blocks @ signs).reshape(-1, 16) / (4 * step) + 3 / 8)
    groups = ([1, 4, 5], [2, 3, 6, 7], [8, 9, 12, 13], [10, 11, 14, 15])
    bits = sum(len(group) * np.ceil(np.log2(2 * quantised[:, group].max(axis=1) + 1)) for group in groups)
    picture = rng.choice(blocks[bits >= bits.max() - 3], (8, 32)).swapaxes(1, 2).reshape(32, 128).astype(np.uint8)
    data = golden.Encoder(Coding(mode="walsh", step=step)).encode(Frame((picture,)))
    assert 1.3 < 8 * len(data) / picture.size - (8 - np.log2(step)) < 2.5


def test_packets_end_with_slices_so_the_bare_form_has_none():
    assert Core(packet_bytes=1472).tlast == "slice"
    with pytest.raises(ConfigError, match="leave --packet-bytes out"):
        Core(coding=Coding(mode="fixed", bare=True), packet_bytes=1472)


def test_a_mode_too_fast_for_every_port_is_refused(monkeypatch):
    monkeypatch.setitem(MODES, "ambtc", replace(MODES["ambtc"], block_bits=200))
    core = Core(coding=Coding(mode="ambtc"), pixels_per_clock=16)
    with pytest.raises(ConfigError, match="lower --pixels-per-clock"):
        _ = core.beat_bytes
    assert replace(core, pixels_per_clock=8).beat_bytes == replace(core, bytes_per_beat=16).beat_bytes == 16


def test_an_rgb_core_that_is_too_wide_is_told_the_width_that_works():
    with pytest.raises(ConfigError, match="use --pixels-per-clock 1"):
        Core(coding=Coding(mode="walsh", chroma="rgb"))
