"""Every file of the format corpus, against a decoder that the reader does not use."""

import io
import subprocess

import numpy as np
import pytest
import tifffile
from PIL import Image

from vpbtc.errors import VpbtcError
from vpbtc.files import read_frames


def files(corpus, folder):
    found = sorted(path for path in (corpus / "formats" / folder).iterdir() if path.name != "LICENSE")
    assert found
    return found


def read(path):
    return list(read_frames(path, notify=lambda line: None))


def rgb(path):
    (frame,) = read(path)
    return np.dstack(frame.planes * (3 // len(frame.planes))).astype(int)


def ffmpeg(paths, folder, *options):
    """What ffmpeg makes of each file, from one process."""
    command = ["ffmpeg", "-v", "error", "-y"]
    for path in paths:
        command += ["-threads", "1", "-i", path]
    for index in range(len(paths)):
        command += ["-map", str(index), *options, "-threads", "1", folder / f"{index}.out"]
    subprocess.run(command, check=True, capture_output=True)
    return [(folder / f"{index}.out").read_bytes() for index in range(len(paths))]


def over_white(data):
    """A PAM file from ffmpeg, which keeps the depth and channels of its input, in RGB from 0 to 255."""
    head, body = data.split(b"ENDHDR\n", 1)
    tags = dict(line.split() for line in head.splitlines()[1:])
    top = int(tags[b"MAXVAL"])
    shape = [int(tags[key]) for key in (b"HEIGHT", b"WIDTH", b"DEPTH")]
    pixels = np.frombuffer(body, "u1" if top < 256 else ">u2").reshape(shape) / top
    if shape[2] in (2, 4):
        pixels = 1 - (1 - pixels[..., :-1]) * pixels[..., -1:]
    return np.broadcast_to(255 * pixels, (*shape[:2], 3))


def differences(paths, tmp_path, *options):
    references = ffmpeg(paths, tmp_path, *options, "-c:v", "pam", "-f", "image2pipe")
    return {path.name: np.abs(rgb(path) - over_white(data)) for path, data in zip(paths, references, strict=True)}


def test_png(corpus, tmp_path):
    paths = files(corpus, "pngsuite/valid")
    # For PAM, ffmpeg drops a palette's alpha unless it is asked for it.
    palettes = [path for path in paths if path.read_bytes()[25] == 3]
    found = differences([path for path in paths if path not in palettes], tmp_path)
    found |= differences(palettes, tmp_path, "-pix_fmt", "rgba")
    # Deep colour and deep alpha are each rounded before they are blended.
    assert [name for name, error in found.items() if error.max() > (1.5 if "a16" in name else 0.501)] == []


def test_invalid_png(corpus, capfd):
    for path in files(corpus, "pngsuite/invalid"):
        with pytest.raises(VpbtcError, match=rf"^.*{path.name}: damaged picture .*\Z"):
            read(path)
    assert capfd.readouterr() == ("", "")


def test_netpbm(corpus, tmp_path):
    assert [name for name, error in differences(files(corpus, "netpbm"), tmp_path).items() if error.max() > 0.501] == []


def test_bmp(corpus, tmp_path):
    paths = files(corpus, "bmp")
    odd = paths[0].with_name("rgb32bf.bmp")  # ffmpeg does not know its masks.
    np.testing.assert_array_equal(rgb(odd), rgb(odd.with_name("rgb24.bmp")))
    found = differences([path for path in paths if path != odd], tmp_path, "-pix_fmt", "rgb24")
    # ffmpeg widens 5 and 6 bits by repeating them, not by rounding.
    assert [name for name, error in found.items() if error.max() > 0.001 + name.startswith("rgb16")] == []


def test_exif(corpus):
    """Each file is the same photograph, stored another way up and with its own digit drawn on it."""
    paths = files(corpus, "exif")
    upright = {kind: np.asarray(Image.open(paths[0].with_name(f"{kind}_1.jpg"))) for kind in ("Landscape", "Portrait")}
    for path in paths:
        (frame,) = read(path)
        assert np.abs(frame.planes[1].astype(np.int16) - upright[path.name[:-6]][..., 1]).mean() < 4, path.name


def test_tiff(corpus, tmp_path, capfd):
    """ffmpeg misreads many of these, which are compared with a twin or with the stored samples instead."""
    paths = {path.stem: path for path in files(corpus, "tiff")}
    ours = {name: rgb(path) for name, path in paths.items()}
    assert capfd.readouterr() == ("", "")
    twins = {f"g4_orientation_{n}": ("g4_orientation_1", 1) for n in range(2, 9)} | {
        "hopper_bigtiff": ("hopper", 0),
        "hopper_jpg": ("hopper", 2),
        "tiff_tiled_raw": ("tiff_strip_raw", 0),
        "tiff_tiled_planar_lzw": ("tiff_strip_raw", 0),
        "tiff_tiled_cmyk_jpeg": ("tiff_strip_cmyk_jpeg", 1),
        "tiff_tiled_ycbcr_jpeg_2x2_sampling": ("tiff_strip_ycbcr_jpeg_2x2_sampling", 1),
    }
    for name, (twin, mean) in twins.items():
        assert np.abs(ours[name] - ours[twin]).mean() <= mean, name
        del paths[name]
    for name, top in (("rgb32f_bw", 1), ("tiff_16bit_RGB", 65535)):
        assert np.abs(ours[name] - tifffile.imread(paths.pop(name)) / top * 255).max() <= 0.501, name
    for name in ("tiff_strip_cmyk_jpeg", "tiff_strip_ycbcr_jpeg_2x2_sampling"):
        assert np.abs(ours[name] - jpeg_strips(paths.pop(name))).mean() < 1, name
    for name in ("hpredict", "hpredict_packbits", "hpredict_cmyk"):
        (data,) = ffmpeg([paths.pop(name)], tmp_path, "-pix_fmt", "rgba", "-f", "rawvideo")
        stored = np.frombuffer(data, np.uint8).reshape(32, 32, 4).astype(int)
        # The alpha of CMYK is dropped, and that of the others is premultiplied.
        expected = stored[..., :3] + (0 if "cmyk" in name else 255 - stored[..., 3:])
        assert np.abs(ours[name] - expected).max() <= 2, name
    assert [name for name, error in differences(paths.values(), tmp_path).items() if error.max() > 0.501] == []


def jpeg_strips(path):
    """Each strip, decoded as a JPEG file of its own."""
    data = path.read_bytes()
    with tifffile.TiffFile(path) as tiff:
        page = tiff.pages[0]
        strips = [data[at : at + size] for at, size in zip(page.dataoffsets, page.databytecounts, strict=True)]
        images = [Image.open(io.BytesIO(page.jpegtables[:-2] + strip[2:])) for strip in strips]
    pixels = np.vstack(images).astype(int)
    # A JPEG file holds CMYK inverted, so these are the shares of light that the inks let through.
    return pixels[..., :3] * pixels[..., 3:] / 255 if pixels.shape[2] == 4 else pixels


def test_y4m(corpus, tmp_path):
    paths = files(corpus, "y4m")
    for path, data in zip(paths, ffmpeg(paths, tmp_path, "-f", "rawvideo"), strict=True):
        header = path.read_bytes().partition(b"\n")[0]
        frames = read(path)
        assert {frame.full_range for frame in frames} == {b"=FULL" in header}
        assert b" F%d:%d " % frames[0].rate.as_integer_ratio() in header
        bits = 10 if b"p10" in header else 16 if b"mono16" in header else 8
        scale = 255 / (2**bits - 1) if b"=FULL" in header else 256 / 2**bits
        step = 2 if b"C411" in header else 1
        ours = [plane[:, :: step if at else 1].ravel() for frame in frames for at, plane in enumerate(frame.planes)]
        theirs = np.frombuffer(data, "u1" if bits == 8 else "<u2") * scale
        assert np.abs(np.concatenate(ours) - theirs).max() <= 0.5, path.name
