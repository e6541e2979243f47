"""The Pillow plugin gives the bytes and the pictures of `vpbtc.encode` and `vpbtc.decode`."""

import copy
import io
import pickle
from fractions import Fraction

import numpy as np
import pytest
from PIL import Image, ImageSequence

import vpbtc
import vpbtc.pillow
from vpbtc import codec
from vpbtc.config import Coding
from vpbtc.frame import Frame

pytestmark = pytest.mark.filterwarnings("error")


def saved(image, **options):
    image.save(file := io.BytesIO(), "VPB", **options)
    return file.getvalue()


def opened(data):
    return Image.open(io.BytesIO(data))


@pytest.fixture
def grey(rng):
    return rng.integers(0, 256, (13, 22), np.uint8)


@pytest.mark.parametrize(
    ("shape", "dtype", "mode", "options"),
    [
        ((13, 22), np.uint8, "L", {}),
        ((13, 22), np.uint8, "L", {"mode": "vpbtc", "beta": 0.1, "slice_lines": 8, "first_frame": 7}),
        ((13, 22), np.uint16, "I;16", {}),
        ((13, 22), np.uint16, "I;16", {"lossless": True}),
        ((13, 22, 3), np.uint8, "RGB", {"quality": 3, "chroma": "420"}),
        ((13, 22, 3), np.uint8, "RGB", {"lossless": True}),
    ],
)
def test_save_and_open_are_encode_and_decode(rng, tmp_path, shape, dtype, mode, options):
    picture, path = rng.integers(0, np.iinfo(dtype).max + 1, shape, dtype), tmp_path / "photo.vpb"
    Image.fromarray(picture).save(path, optimize=True, **options)
    assert path.read_bytes() == vpbtc.encode(picture, **options)
    image = Image.open(path)
    assert (image.format, image.mode, image.size) == ("VPB", mode, (22, 13))
    assert np.array_equal(image, picture if options.get("lossless") else vpbtc.decode(path))
    assert (image.n_frames, image.is_animated) == (1, False)


def test_a_palette_is_looked_up(rng):
    image = Image.fromarray(rng.integers(0, 256, (8, 8, 3), np.uint8)).quantize(16)
    assert np.array_equal(opened(saved(image, lossless=True)), image.convert("RGB"))


def test_a_deep_mosaic_keeps_its_values_and_is_saved_at_its_depth(rng):
    mosaic = rng.integers(0, 4096, (16, 16), np.uint16)
    image = opened(vpbtc.encode(mosaic, depth=12, bayer="grbg", black_level=64, lossless=True))
    assert image.info == {"depth": 12, "bayer": "grbg", "black_level": 64}
    assert np.array_equal(image, mosaic)
    assert saved(image) == vpbtc.encode(mosaic, depth=12)
    assert saved(image, depth=14) == vpbtc.encode(mosaic, depth=14)
    assert saved(image, window=(0, 4095)) == vpbtc.encode(mosaic, window=(0, 4095))
    assert opened(saved(image.convert("L"))).mode == "L"


def test_deep_colour_is_scaled_with_a_warning(rng):
    picture = rng.integers(0, 1024, (8, 8, 3), np.uint16)
    image = opened(vpbtc.encode(picture, depth=10, lossless=True))
    with pytest.warns(UserWarning, match="depth reduced from 10 to 8 bits"):
        image.load()
    assert np.array_equal(image, np.round(picture / 1023 * 255))


def test_limited_range_is_stretched(grey):
    data = codec.Encoder(Coding()).encode(Frame((grey,), full_range=False))
    assert np.array_equal(opened(data), vpbtc.decode(data))


def test_frames_may_differ_and_are_reached_in_any_order(rng, grey):
    pictures = [grey, rng.integers(0, 256, (9, 5, 3), np.uint8), rng.integers(0, 65536, (4, 7), np.uint16)]
    first, *others = map(Image.fromarray, pictures)
    data = saved(first, append_images=others, lossless=True, duration=1001 / 30, first_frame=2**32 - 1)
    assert [frame.rate for frame in codec.decode(data, report=pytest.fail)] == [Fraction(30000, 1001)] * 3
    image = opened(data)
    for number in (2, 0, 1, 1):
        image.seek(number)
        assert (image.tell(), image.info["duration"]) == (number, pytest.approx(1001 / 30))
        assert np.array_equal(image, pictures[number])
    for beyond in (3, -1):
        with pytest.raises(EOFError):
            image.seek(beyond)
    assert (image.n_frames, image.is_animated, image.tell()) == (3, True, 1)
    assert saved(image, lossless=True) == vpbtc.encode(pictures[1], lossless=True)
    assert saved(image, save_all=True, lossless=True, first_frame=2**32 - 1) == data
    assert image.tell() == 1


def test_an_animation_goes_from_gif_and_back(grey):
    frames = [Image.fromarray(grey), Image.fromarray(255 - grey)]
    frames[0].save(gif := io.BytesIO(), "GIF", append_images=frames[1:], duration=50)
    opened(saved(Image.open(gif), save_all=True, lossless=True)).save(back := io.BytesIO(), "GIF", save_all=True)
    got = [(frame.info["duration"], frame.convert("L").tobytes()) for frame in ImageSequence.Iterator(Image.open(back))]
    assert got == [(50, frame.tobytes()) for frame in frames]


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda image: pickle.loads(pickle.dumps(image))])
def test_a_copy_is_an_image_of_the_frame_that_was_shown(grey, duplicate):
    image = opened(vpbtc.encode(grey, lossless=True) + vpbtc.encode(~grey, lossless=True, first_frame=1))
    image.seek(1)
    assert np.array_equal(list(ImageSequence.Iterator(duplicate(image))), [~grey])


def test_an_opened_image_is_like_any_other(grey, tmp_path):
    (path := tmp_path / "photo.vpb").write_bytes(vpbtc.encode(grey, lossless=True))
    with Image.open(path) as image:
        assert np.array_equal(pickle.loads(pickle.dumps(image)), grey)
        image.load()[0, 0] = 7
        assert image.getpixel((0, 0)) == 7
        image.thumbnail((8, 8))
        image.save(path, lossless=True)
    assert np.array_equal(vpbtc.decode(path), image) and image.width == 8


def test_damage_is_an_os_error_that_says_where(grey):
    data = vpbtc.encode(grey)
    with pytest.raises(OSError, match="header"):
        opened(data[:20])
    with pytest.raises(OSError, match="ends inside the slice"):
        opened(data[:-1]).load()
    image = opened(data + data[:-1] + bytes([data[-1] ^ 1]))
    assert np.array_equal(image, vpbtc.decode(data))
    with pytest.raises(OSError, match=r"frame 1.*damaged"):
        image.verify()


def test_the_size_limit_of_pillow_holds_for_every_frame(grey, monkeypatch):
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 100)
    small, large = vpbtc.encode(grey[:4]), vpbtc.encode(grey)
    with pytest.raises(Image.DecompressionBombError):
        opened(large)
    image = opened(small + large)
    with pytest.raises(Image.DecompressionBombError):
        image.seek(1)


@pytest.mark.parametrize(
    "options",
    [{"quality": 90}, {"mode": "ambtc", "bare": True}, {"duration": 0}, {"duration": [40]}, {"first_frame": -1}],
)
def test_a_bad_option_is_named_and_leaves_no_file(grey, tmp_path, options):
    with pytest.raises(vpbtc.ConfigError, match=[*options][-1].replace("_", " ")):
        Image.fromarray(grey).save(tmp_path / "photo.vpb", **options)
    assert list(tmp_path.iterdir()) == []
