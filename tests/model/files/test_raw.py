"""Headerless frames: hex text, padded lines and RGB565."""

import io
import subprocess

import numpy as np
import pytest

from vpbtc.errors import ConfigError, VpbtcError
from vpbtc.files import RawFormat, read_frames
from vpbtc.files.hex_text import hex_text_as_binary, looks_like_hex_text
from vpbtc.files.input_file import file_of_chunks


def read(tmp_path, data, raw, name="in", **options):
    (tmp_path / name).write_bytes(data)
    notices = []
    frames = read_frames(tmp_path / name, raw=raw, notify=notices.append, **options)
    return [[plane.tolist() for plane in frame.planes] for frame in frames], notices


def hex_words(data, word_bytes):
    return [data[at : at + word_bytes][::-1].hex() for at in range(0, len(data), word_bytes)]


@pytest.mark.parametrize("word_bytes", [1, 2, 3, 4, 16])
@pytest.mark.parametrize("separator", ["\n", "\r\n", " ", " // xx\n"])
def test_a_hex_dump_is_its_frames(tmp_path, rng, word_bytes, separator):
    frames = rng.integers(0, 256, (2, 1, 48, 64), np.uint8)
    text = separator.join(hex_words(frames.tobytes(), word_bytes))
    actual, notices = read(tmp_path, text.encode(), RawFormat(64, 48, "gray"))
    assert actual == frames.tolist()
    assert len(notices) == 1 and "hex text" in notices[0]


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_hex_text_may_arrive_in_any_pieces(rng, encoding):
    separators = ["\n", "\r", "\r\n", "\t ", "// /* zz\n", "/* // \n * */", "/**/", "/*/ 12 **/ "]
    for _ in range(40):
        word_bytes = int(rng.integers(1, 9))
        data = rng.bytes(20 * word_bytes)
        text = "// A dump\n"
        for address, word in enumerate(hex_words(data, word_bytes), 0x100):
            text += f"@{address:x} " * (address == 0x100 or rng.random() < 0.2)
            text += rng.choice([word, word.upper(), f"{word[0]}_{word[1:]}"]) + rng.choice(separators)
        encoded = text.encode(encoding)
        assert looks_like_hex_text(encoded)
        size = int(rng.integers(1, 9))
        pieces = (encoded[at : at + size] for at in range(0, len(encoded), size))
        assert hex_text_as_binary(file_of_chunks(pieces)).read() == data


def test_short_words_are_filled_with_zeros():
    assert hex_text_as_binary(io.BytesIO(b"0\n5\n3ff\n")).read() == b"\0\0\5\0\xff\3"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("01\r\n/* a\r\nb */ 02\r\nxx\r\n", "line 4: 'xx' has unknown bits"),
        ("01\n" * 30000 + "1z\n", "line 30001: '1z' has unknown bits"),
        ("01\n" * 30000 + "0102\n", "line 30001: '0102' is wider"),
        ("01\n02\n@5\n03\n", "line 3: '@5' is not the next address, @2"),
        ("01\n02\n@\n", "line 3: '@' is not an address"),
        ("01\n02\n$finish\n", "line 3: '.finish' is not a hex number"),
        ("0x01\n0x02\n", "line 1: .* without 0x"),
        ("0x01, 0x02, 0x03, 0x04,\n", "line 1: .* without 0x"),
        ("01,02\n03,04\n", "line 1: '01,02' is not a hex number"),
        ("xx\n" * 4, "line 1: 'xx' has unknown bits"),
        ("01\n02 /* 03", "ends within a comment"),
        ("01\n02\n" + "1" * 1000, "line 3: .* more than 128 bytes"),
        ("".join(f"{value:3d}\n" for value in range(256)), "decimal or binary"),
        ("".join(f"{value:08b}\n" for value in range(256)), "decimal or binary"),
        (("0a" * 30 + "\n") * 4, "xxd -r -p"),
        ("01\n02\n03\n", "frame 1 ends after 1 bytes"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_hex_text_is_refused_by_its_line(tmp_path, text, cause):
    with pytest.raises(VpbtcError, match=cause):
        read(tmp_path, text.encode(), RawFormat(2, 1, "gray"))


@pytest.mark.parametrize(
    ("depth", "pixels", "pixel_format", "options"),
    [
        (10, 4, "gray10le", {"keep_depth": True}),
        (11, 2, "gray16le", {"depth": 11}),
        (12, 4, "bayer_rggb16le", {"depth": 12}),
        (15, 8, "gray16le", {"depth": 15}),
    ],
)
def test_a_dump_of_a_deep_pixel_port_is_its_frames(tmp_path, rng, depth, pixels, pixel_format, options):
    frames = rng.integers(0, 1 << depth, (2, 1, 6, 22)).tolist()
    beats = [line[at : at + pixels] for (plane,) in frames for line in plane for at in range(0, len(line), pixels)]
    digits = 2 * -(-pixels * depth // 8)
    words = [f"{sum(sample << depth * lane for lane, sample in enumerate(beat)):0{digits}x}" for beat in beats]
    raw = RawFormat(22, 6, pixel_format)
    actual, notices = read(tmp_path, "\n".join(words).encode(), raw, **options)
    assert actual == frames
    assert f"{pixels} samples of {depth} bits a word" in notices[0]
    with pytest.raises(VpbtcError, match="ends within a line"):
        read(tmp_path, "\n".join(words[:-1]).encode(), raw, **options)


def test_hex_text_without_a_size_gets_the_right_advice(tmp_path):
    with pytest.raises(VpbtcError, match=r"hex text.*--size and --pixel-format"):
        read(tmp_path, b"1f\n" * 100, None)


def test_samples_that_are_characters_stay_samples(tmp_path, rng):
    flat = [np.full(256, value) for value in range(256)]
    dark = [np.r_[47, start, rng.integers(40, 58, 254)] for start in b"/*0"]
    noisy = [rng.integers(low, low + 20, 256) for low in range(236)]
    for samples in (*flat, *dark, *noisy):
        frames, _ = read(tmp_path, np.uint8(samples).tobytes(), RawFormat(256, 1, "gray"))
        assert frames == [[[samples.tolist()]]]


@pytest.mark.parametrize(("name", "data"), [("a.raw", b"1f\n" * 32), ("a", b"1f" * 48)])
def test_samples_that_could_be_hex_text_get_a_notice(tmp_path, name, data):
    frames, [notice] = read(tmp_path, data, RawFormat(96, 1, "gray"), name)
    assert frames == [[[list(data)]]]
    assert "read as binary" in notice


@pytest.mark.parametrize(
    ("name", "planes"),
    [
        ("gray", [(6, 10, 33)]),
        ("gray16le", [(6, 20, 33)]),
        ("rgb24", [(6, 30, 32)]),
        ("rgb565be", [(6, 20, 32)]),
        ("yuyv422", [(6, 20, 32)]),
        ("nv12", [(6, 10, 32), (3, 10, 32)]),
        ("yuv420p", [(6, 10, 32), (3, 5, 16), (3, 5, 16)]),
        ("yuv444p", [(6, 10, 32)] * 3),
    ],
)
def test_a_stride_skips_the_padding(tmp_path, rng, name, planes):
    """Each plane is given as its lines, the bytes of a line, and its stride."""
    padded = [(rng.integers(0, 256, (lines, step), np.uint8), used) for lines, used, step in planes * 3]
    raw = RawFormat(10, 6, name)
    expected, _ = read(tmp_path, b"".join(plane[:, :used].tobytes() for plane, used in padded), raw)
    actual, _ = read(tmp_path, b"".join(plane.tobytes() for plane, _ in padded), raw, stride=planes[0][2])
    assert len(actual) == 3 and actual == expected


def test_a_length_that_does_not_divide_suggests_a_stride(tmp_path):
    with pytest.raises(VpbtcError, match="--stride"):
        read(tmp_path, bytes(64 * 64), RawFormat(48, 64, "gray"))


@pytest.mark.parametrize(
    ("raw", "stride"), [(None, 64), (RawFormat(48, 1, "rgb24"), 64), (RawFormat(1, 1, "gray"), 2**40)]
)
def test_an_impossible_stride_is_refused(raw, stride):
    with pytest.raises(ConfigError, match="stride"):
        read_frames("none", raw=raw, stride=stride)


@pytest.mark.parametrize("name", ["rgb565le", "rgb565be", "bgr565le", "bgr565be"])
def test_every_rgb565_value_is_within_rounding_of_ffmpegs(tmp_path, name):
    data = np.arange(1 << 16, dtype="<u2").tobytes()
    command = f"ffmpeg -v error -f rawvideo -s 256x256 -pix_fmt {name} -i - -f rawvideo -pix_fmt rgb24 -"
    expected = subprocess.run(command.split(), input=data, capture_output=True, check=True).stdout
    [planes], notices = read(tmp_path, data, RawFormat(256, 256, name))
    pixels = np.dstack(planes)
    assert np.abs(pixels.ravel() - np.frombuffer(expected, np.uint8)).max() <= 1
    assert (pixels[0, 0].tolist(), pixels[-1, -1].tolist(), notices) == ([0] * 3, [255] * 3, [])
