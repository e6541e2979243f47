import numpy as np
import pytest
from PIL import Image

from vpbtc.errors import ConfigError, VpbtcError
from vpbtc.files import read_frames, write_frames
from vpbtc.frame import Frame


@pytest.fixture
def picture(rng):
    return rng.integers(0, 256, (21, 30), np.uint8)


def read(path):
    return [frame.planes[0] for frame in read_frames(path)]


@pytest.mark.parametrize("extension", ["png", "PNG", "pgm", "bmp", "tif", "tiff"])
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


@pytest.mark.parametrize("name", ["a.jpg", "a"])
def test_a_lossy_or_unknown_output_is_refused(tmp_path, picture, name):
    with pytest.raises(VpbtcError, match=r"end the name in \.png"):
        write_frames(tmp_path / name, [Frame((picture,))])


@pytest.mark.parametrize("mode", ["RGB", "RGBA", "LA", "P"])
def test_grey_saved_in_another_mode_is_the_same_picture(tmp_path, picture, mode):
    Image.fromarray(picture).convert(mode).save(tmp_path / "a.png")
    np.testing.assert_array_equal(read(tmp_path / "a.png"), [picture])


def test_colour_becomes_its_luma(tmp_path):
    Image.fromarray(255 * np.eye(3, dtype=np.uint8)[None]).save(tmp_path / "a.png")
    assert read(tmp_path / "a.png")[0].tolist() == [[76, 150, 29]]


def test_exif_orientation_is_applied(tmp_path, picture):
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.fromarray(picture).save(tmp_path / "turned.jpg", exif=exif)
    Image.fromarray(picture).save(tmp_path / "plain.jpg")
    np.testing.assert_array_equal(read(tmp_path / "turned.jpg")[0], np.rot90(read(tmp_path / "plain.jpg")[0], -1))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "not a picture"),
        (b"some text", "not a picture"),
        (b"P5 8 8 255\nshort", "damaged"),
        (b"P5 1 1 4095\n\x0f\xff", "more than 8 bits"),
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
