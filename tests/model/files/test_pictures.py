import struct
import subprocess
import sys
import zlib

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

from vpbtc.errors import ConfigError, VpbtcError
from vpbtc.files import read_frames, write_frames
from vpbtc.frame import Frame


@pytest.fixture
def picture(rng):
    return rng.integers(0, 256, (21, 30), np.uint8)


def read(path):
    return [frame.planes[0] for frame in read_frames(path)]


@pytest.mark.parametrize("extension", ["png", "PNG", "pgm", "bmp", "tif", "tiff", "ppm", "pnm", "pam", "webp"])
def test_every_output_format_is_lossless(tmp_path, picture, extension):
    write_frames(tmp_path / f"a.{extension}", [Frame((picture,))])
    np.testing.assert_array_equal(read(tmp_path / f"a.{extension}"), [picture])


def test_several_frames_need_tiff(tmp_path, picture):
    planes = [picture, picture[:5, :7]]
    frames = [Frame((plane,)) for plane in planes]
    with pytest.raises(VpbtcError, match=r"write a \.tif"):
        write_frames(tmp_path / "a.png", frames)
    assert not list(tmp_path.iterdir())
    write_frames(tmp_path / "a.tif", frames)
    for actual, expected in zip(read(tmp_path / "a.tif"), planes, strict=True):
        np.testing.assert_array_equal(actual, expected)


@pytest.mark.parametrize("name", ["a.gif", "a"])
def test_an_unknown_output_is_refused(tmp_path, picture, name):
    with pytest.raises(VpbtcError, match=r"end the name in \.png"):
        write_frames(tmp_path / name, [Frame((picture,))])


@pytest.mark.parametrize("mode", ["RGB", "RGBA", "LA", "P"])
def test_grey_saved_in_another_mode_is_the_same_picture(tmp_path, picture, mode):
    Image.fromarray(picture).convert(mode).save(tmp_path / "a.png")
    np.testing.assert_array_equal(read(tmp_path / "a.png"), [picture])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "not a picture"),
        (b"some text", "not a picture"),
        (b"P5 8 8 255\nshort", "damaged"),
        (b"P5 1 1 4095\n\x10\x00", "4096 is above the maximum"),
        (b"P5 0 1 255\n", "empty"),
        (b"P5 1 1 255\nabc", "bytes after the picture"),
        (b"P2 2 1 255 1 2.5", "among the samples"),
        (b"P2 1 1 255 4294967297", "among the samples"),
        (b"P2 2 1 255 1 2 3", "3 samples"),
        (b"P7 WIDTH 1 HEIGHT 1 DEPTH 4 MAXVAL 255 TUPLTYPE CMYK ENDHDR\nabcd", "CMYK.*unsupported"),
        (b"\0\0\0\x18ftypheic\0\0\0\0mif1", "HEIF"),
        (b"P5 16385 1 255\n", "larger than 16384x16384"),
        (b"P5 20000 20000 255\n", "larger than 16384x16384"),
        (b"P5 900000 900000 255\n", "larger than 16384x16384"),
    ],
)
def test_a_bad_file_is_named_with_the_cause(tmp_path, content, cause):
    (tmp_path / "bad.pgm").write_bytes(content)
    with pytest.raises(VpbtcError, match=rf"bad\.pgm: .*{cause}") as caught:
        read(tmp_path / "bad.pgm")
    assert not isinstance(caught.value, ConfigError)


def test_the_largest_size_is_not_refused_for_its_size(tmp_path):
    (tmp_path / "a.pgm").write_bytes(b"P5 16384 16384 255\n")
    limit = Image.MAX_IMAGE_PIXELS
    with pytest.raises(VpbtcError, match="damaged"):
        read(tmp_path / "a.pgm")
    assert Image.MAX_IMAGE_PIXELS == limit


@pytest.mark.parametrize("extension", ["png", "jpg", "bmp", "tif"])
def test_a_cut_file_is_never_completed_in_silence(tmp_path, picture, extension):
    path = tmp_path / f"a.{extension}"
    Image.fromarray(picture).save(path)
    data = path.read_bytes()
    for size in range(0, len(data) - 40, 37):
        path.write_bytes(data[:size])
        with pytest.raises(VpbtcError):
            read(path)


def pixels(path, notices=None):
    (frame,) = read_frames(path, notify=(notices if notices is not None else []).append)
    assert frame.rate is None and frame.full_range
    return np.dstack(frame.planes)


def png(width, height, bits, colour, lines, extra=()):
    head = struct.pack(">IIBBBBB", width, height, bits, colour, 0, 0, 0)
    chunks = [b"IHDR" + head, *extra, b"IDAT" + zlib.compress(b"".join(b"\0" + line for line in lines)), b"IEND"]
    return b"\x89PNG\r\n\x1a\n" + b"".join((len(c) - 4).to_bytes(4) + c + zlib.crc32(c).to_bytes(4) for c in chunks)


@pytest.mark.parametrize("extension", ["png", "ppm", "pnm", "pam", "bmp", "tif", "webp"])
def test_colour_survives_under_a_wrong_extension(tmp_path, rng, extension):
    colour = rng.integers(0, 256, (3, 5, 7), np.uint8)
    write_frames(tmp_path / f"a.{extension}", [Frame(tuple(colour), "rgb")])
    (frame,) = read_frames((tmp_path / f"a.{extension}").rename(tmp_path / "a.JPG"))
    assert frame.chroma == "rgb"
    np.testing.assert_array_equal(frame.planes, colour)


def test_jpeg_is_written_at_high_quality(tmp_path, picture):
    write_frames(tmp_path / "a.jpg", [Frame((picture,))])
    assert np.abs(pixels(tmp_path / "a.jpg")[..., 0] - picture.astype(int)).mean() < 2


@pytest.mark.parametrize("extension", ["jpg", "png", "webp", "tif"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_exif_orientation_is_applied(tmp_path, picture, extension, orientation):
    exif = Image.Exif()
    exif[0x0112] = orientation
    Image.fromarray(picture).save(tmp_path / f"turned.{extension}", exif=exif, lossless=True)
    Image.fromarray(picture).save(tmp_path / f"plain.{extension}", lossless=True)
    plain = Image.fromarray(read(tmp_path / f"plain.{extension}")[0])
    plain.getexif()[0x0112] = orientation
    np.testing.assert_array_equal(read(tmp_path / f"turned.{extension}")[0], ImageOps.exif_transpose(plain))


@pytest.mark.parametrize(
    ("content", "expected", "notice"),
    [
        (b"P5 3 1 4095\n\0\0\0\1\x0f\xff", [0, 0, 255], "depth reduced from 12"),
        (b"\xef\xbb\xbfP2\r\n# c\r\n3 1\r\n15\r\n0\t7 # c\r\n015", [0, 119, 255], None),
        (b"P5\r\n2 1\r\n255\r\n\n ", [10, 32], None),
        (b"P5 2 1 255\r\n \n", [10, 32], None),
        (b"P1 3 1 01 1", [255, 0, 0], None),
        (b"P4 3 1 \x7f", [255, 0, 0], None),
        (b"P3 1 1 2 0 1 2", [0, 128, 255], None),
        (b"P7\nWIDTH 2\nHEIGHT 1\nDEPTH 2\nMAXVAL 255\nENDHDR\n\0\x80\7\xff", [127, 7], "over white"),
        (b"Pf 1 2 -1.0\n" + struct.pack("<2f", 0.2, 1), [255, 51], "floating point"),
        (b"PF 1 1 1.0\n" + struct.pack(">3f", 0, 1, 5), [0, 51, 255], "0 to 5"),
        (png(2, 1, 2, 0, [b"\x60"], [b"tRNS\0\1"]), [255, 170], "over white"),
        (png(2, 1, 16, 0, [b"\1\0\1\1"], [b"tRNS\1\0"]), [255, 1], "over white"),
        (png(1, 1, 16, 4, [b"\0\xff\xff\xff"]), [1], "depth reduced from 16"),
        (png(1, 1, 16, 2, [b"\0\xff\xff\0\0\x80"]), [1, 254, 0], "depth reduced from 16"),
    ],
)
def test_sample_values(tmp_path, content, expected, notice):
    (tmp_path / "a").write_bytes(content)
    notices = []
    assert pixels(tmp_path / "a", notices).ravel().tolist() == expected
    assert sum(notice in line for line in notices) == 1 if notice else not notices


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize("byteorder", "<>")
@pytest.mark.parametrize("planar", ["contig", "separate"])
@pytest.mark.parametrize("dtype", ["u1", "u2", "u4", "f4"])
def test_deep_tiff_colour_is_rounded(tmp_path, rng, dtype, planar, byteorder, compression):
    top = 1 if dtype == "f4" else np.iinfo(dtype).max
    samples = (rng.random((6, 7, 3)) * top).astype(dtype)
    stored = samples if planar == "contig" else np.moveaxis(samples, 2, 0)
    options = {"photometric": "rgb", "planarconfig": planar, "byteorder": byteorder, "compression": compression}
    tifffile.imwrite(tmp_path / "a.tif", stored, **options)
    assert np.abs(pixels(tmp_path / "a.tif") - samples / top * 255).max() <= 0.501


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize("byteorder", "<>")
@pytest.mark.parametrize("photometric", ["minisblack", "miniswhite"])
@pytest.mark.parametrize("dtype", ["u1", "u2", "u4", "f4", "f8"])
def test_deep_tiff_grey_is_rounded(tmp_path, rng, dtype, photometric, byteorder, compression):
    top = 1 if dtype[0] == "f" else np.iinfo(dtype).max
    samples = (rng.random((6, 7)) * top).astype(dtype)
    tifffile.imwrite(tmp_path / "a.tif", samples, photometric=photometric, byteorder=byteorder, compression=compression)
    expected = samples / top if photometric == "minisblack" else 1 - samples / top
    assert np.abs(pixels(tmp_path / "a.tif")[..., 0] - expected * 255).max() <= 0.501


@pytest.mark.parametrize("extension", ["jpg", "tif"])
def test_cmyk_becomes_rgb(tmp_path, extension):
    Image.new("CMYK", (8, 8), (255, 0, 55, 0)).save(tmp_path / f"a.{extension}")
    notices = []
    assert np.abs(pixels(tmp_path / f"a.{extension}", notices) - np.array([0, 255, 200])).max() <= 2
    assert len(notices) == 1 and "CMYK" in notices[0]


def test_a_png_with_too_few_lines_is_not_padded(tmp_path):
    (tmp_path / "a.png").write_bytes(png(16384, 16384, 8, 0, [bytes(16384)]))
    with pytest.raises(VpbtcError, match="too little image data"):
        read(tmp_path / "a.png")


def test_numbered_pictures(tmp_path, picture):
    write_frames(tmp_path / "my%20a%03d.png", [Frame((picture,)), Frame((picture.T,))])
    assert sorted(path.name for path in tmp_path.iterdir()) == ["my%20a001.png", "my%20a002.png"]
    np.testing.assert_array_equal(read(tmp_path / "my%20a002.png"), [picture.T])


@pytest.mark.parametrize("extension", ["png", "pgm", "ppm"])
def test_limited_range_grey_is_expanded(tmp_path, extension):
    write_frames(tmp_path / f"a.{extension}", [Frame((np.uint8([[0, 16, 126, 235, 255]]),), full_range=False)])
    assert read(tmp_path / f"a.{extension}")[0].tolist() == [[0, 0, 128, 255, 255]]


def test_the_interface_loads_no_library():
    code = "import sys, vpbtc.files; sys.exit(bool({'PIL', 'av', 'numpy', 'tifffile'} & set(sys.modules)))"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_bright_floats_do_not_make_a_picture_transparent(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.float32([[[0, 1, 5, 1]]]), photometric="rgb", extrasamples=["unassalpha"])
    assert pixels(tmp_path / "a.tif").ravel().tolist() == [0, 51, 255]


@pytest.mark.parametrize("extension", ["tif", "png", "webp", "gif"])
def test_a_cut_sequence_is_not_a_shorter_one(tmp_path, picture, extension):
    path = tmp_path / f"a.{extension}"
    first, *rest = (Image.fromarray(picture[:9, :9] + n) for n in (0, 50, 100))
    first.save(path, save_all=True, append_images=rest, lossless=True)
    np.testing.assert_array_equal(read(path), [first, *rest])
    data = path.read_bytes()
    for size in range(0, len(data) - 20, 7):
        path.write_bytes(data[:size])
        with pytest.raises(VpbtcError):
            read(path)
