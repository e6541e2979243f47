"""Depth, Bayer, lossless and the other options that bring `walsh` in, through the commands and through Python."""

import json
import re
import warnings

import numpy as np
import pytest
from PIL import Image
from skimage.metrics import peak_signal_noise_ratio

import vpbtc
from vpbtc.cli import run
from vpbtc.files import read_frames

HEIGHT, WIDTH = 72, 96


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a line, and returns its status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def call(line):
        capsys.readouterr()
        return run(line.split()), *capsys.readouterr()

    return call


@pytest.fixture
def pictures(rng, tmp_path):
    """A noisy slope as grey.png and rgb.png at 8 bits, and as deep.pgm at 12."""
    slope = np.add.outer(np.arange(HEIGHT), np.arange(WIDTH))
    grey = (slope + rng.integers(0, 8, slope.shape)).astype(np.uint8)
    deep = (20 * slope + rng.integers(0, 200, slope.shape)).astype(np.uint16)
    rgb = np.stack([grey, 255 - grey, rng.integers(0, 256, grey.shape, np.uint8)], axis=-1)
    Image.fromarray(grey).save(tmp_path / "grey.png")
    Image.fromarray(rgb).save(tmp_path / "rgb.png")
    (tmp_path / "deep.pgm").write_bytes(f"P5 {WIDTH} {HEIGHT} 4095\n".encode() + deep.astype(">u2").tobytes())
    return {"grey.png": grey, "rgb.png": rgb, "deep.pgm": deep}


@pytest.fixture
def described(command, tmp_path):
    """What `info --json` says of out.vpb, which is first replaced by `data` if that is given."""

    def describe(data=None):
        if data is not None:
            (tmp_path / "out.vpb").write_bytes(data)
        (found,) = json.loads(command("info out.vpb --json")[1])["runs"]
        return found

    return describe


def flags(options):
    names = {name: f"--{name.replace('_', '-')}" for name in options}
    return " ".join(names[name] if value is True else f"{names[name]} {value}" for name, value in options.items())


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("grey.png", {"depth": 8}, {"mode": "adaptive", "version": 1}),
        ("deep.pgm", {"depth": 12}, {"depth": 12}),
        ("grey.png", {"bayer": "gbrg"}, {"bayer": "gbrg", "chroma": "grey"}),
        ("grey.png", {"step": 5.9}, {"step": 6, "quality": None}),
        ("grey.png", {"lossless": True}, {"step": 1}),
        ("grey.png", {"linear": True}, {"linear": True}),
        ("grey.png", {"black_level": 0}, {"black_level": 0, "linear": False, "slice_bytes": None}),
        ("grey.png", {"bpp": 4, "constant": True}, {"bpp": 4, "step": None, "slice_bytes": 1136}),
        ("rgb.png", {"chroma": "rgb"}, {"chroma": "rgb"}),
        ("rgb.png", {"mode": "walsh"}, {"chroma": "rgb"}),
        ("deep.pgm", {"depth": 12, "black_level": 300, "bpp": 6, "fifo_bytes": 4096}, {"black_level": 300, "bpp": 6}),
        ("deep.pgm", {"depth": 12, "mode": "tievq"}, {"mode": "tievq", "depth": 12, "level_bits": 12}),
        ("deep.pgm", {"depth": 12, "mode": "vpbtc", "level_bits": 10}, {"mode": "vpbtc", "level_bits": 10}),
    ],
    ids=lambda value: flags(value) if isinstance(value, dict) else None,
)
def test_an_option_reaches_the_stream_from_both_sides(command, pictures, described, tmp_path, name, options, expected):
    assert command(f"encode {name} out.vpb {flags(options)}")[::2] == (0, "")
    assert (tmp_path / "out.vpb").read_bytes() == vpbtc.encode(pictures[name], **options)
    expected = {"mode": "walsh", "version": 2} | expected
    assert {key: value for key, value in described().items() if key in expected} == expected


def test_an_array_of_uint16_gets_walsh_unless_a_window_scales_it(pictures, described):
    deep = pictures["deep.pgm"]
    for picture in (deep, deep.astype(">u2"), Image.fromarray(deep)):
        with pytest.warns(UserWarning, match="at 16 bits: keep the detail"):
            found = described(vpbtc.encode(picture))
        assert (found["mode"], found["depth"]) == ("walsh", 16)
    assert vpbtc.encode(deep, window=(0, 4000)) == vpbtc.encode(deep, window=(0, 4000), mode="adaptive")


def test_a_quality_that_would_flatten_narrow_samples_is_pointed_out(command, rng):
    thermal = rng.integers(6750, 7050, (HEIGHT, WIDTH), np.uint16)
    thermal[0, 0] = 16383
    Image.fromarray(thermal).save("thermal.png")
    line = "encode thermal.png out.vpb --depth 14"
    assert re.search(r"between 67\d\d and 70\d\d, .* --step", command(line)[2])
    assert [command(f"{line} {option}")[2] for option in ("--step 400", "--bpp 4", "--lossless")] == ["", "", ""]


def test_a_mosaic_by_itself_gets_walsh(command, pictures, described, tmp_path):
    (tmp_path / "in.raw").write_bytes(pictures["grey.png"].tobytes())
    source = f"in.raw --size {WIDTH}x{HEIGHT} --pixel-format bayer_grbg8"
    assert command(f"encode {source} out.vpb")[0] == 0
    assert (described()["mode"], described()["bayer"]) == ("walsh", "grbg")
    status, output, _ = command(f"verify {source} --json")
    assert (status, [mode["mode"] for mode in json.loads(output)["inputs"][0]["modes"]]) == (0, ["walsh"])


@pytest.mark.parametrize(
    ("name", "options"), [("grey.png", {}), ("rgb.png", {}), ("deep.pgm", {}), ("deep.pgm", {"bayer": "rggb"})]
)
def test_lossless_returns_the_picture_and_any_part_of_it(command, pictures, name, options):
    picture = pictures[name]
    status, output, errors = command(f"encode {name} out.vpb --lossless {flags(options)}")
    assert (status, errors) == (0, "") and output.endswith(":1, lossless\n")
    assert "walsh, lossless" in command("info out.vpb")[1]
    np.testing.assert_array_equal(vpbtc.decode("out.vpb"), picture, strict=True)
    np.testing.assert_array_equal(vpbtc.decode("out.vpb", crop=(3, 35, 9, 7)), picture[35:42, 3:12], strict=True)
    assert command("decode out.vpb part.pnm --crop 3,35,9,7")[0] == 0
    (part,) = read_frames("part.pnm", keep_depth=True)
    np.testing.assert_array_equal(np.dstack(part.planes), np.atleast_3d(picture)[35:42, 3:12], strict=True)


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("rgb.png", {"lossless": True, "chroma": "444"}, "not lossless: rgb is converted to 444"),
        ("rgb.png", {"step": 1, "chroma": "grey"}, "not lossless: rgb is converted to grey"),
        ("grey.png", {"lossless": True, "range": "limited"}, "limited-range grey is expanded when it is decoded"),
        ("grey.png", {"lossless": True, "range": "limited", "chroma": "rgb"}, "not lossless: limited-range grey"),
    ],
)
def test_lossless_says_what_it_does_not_keep(command, pictures, name, options, words):
    status, _, errors = command(f"encode {name} out.vpb {flags(options)}")
    assert (status, errors.count("\n")) == (0, 1) and words in errors
    with pytest.warns(UserWarning, match=words):
        data = vpbtc.encode(pictures[name], **options)
    assert not np.array_equal(vpbtc.decode(data), pictures[name])


def test_lossless_tells_of_a_window_subsampling_and_alpha(command, pictures, tmp_path):
    assert "not lossless: --window" in command("encode deep.pgm out.vpb --lossless --window 0,3000")[2]
    with pytest.warns(UserWarning, match="not lossless: --window"):
        vpbtc.encode(pictures["deep.pgm"], lossless=True, window=(0, 3000))
    with pytest.warns(UserWarning, match="not lossless: the image is converted from YCbCr"):
        vpbtc.encode(Image.fromarray(pictures["rgb.png"]).convert("YCbCr"), lossless=True)
    (tmp_path / "in.yuv").write_bytes(pictures["rgb.png"].tobytes())
    line = f"encode in.yuv out.vpb --size {WIDTH}x{HEIGHT} --pixel-format yuv444p --lossless"
    assert command(line)[2] == ""
    _, output, errors = command(f"{line} --chroma 420")
    assert "not lossless: 444 is converted to 420" in errors and "lossless" not in output
    Image.fromarray(pictures["rgb.png"][..., :2]).save("alpha.png")
    assert "alpha is not coded" in command("encode alpha.png out.vpb --lossless")[2]


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("grey.png --mode walsh --bpp 8.5", 2, "above the 8 bits a pixel of the uncompressed picture"),
        ("deep.pgm --bayer rggb --bpp 12.5", 2, "above the 12 bits a pixel"),
        ("rgb.png --mode walsh --chroma 420 --bpp 13", 2, "above the 12 bits a pixel"),
        ("grey.png --bpp 4", 2, "for more, use walsh"),
        ("deep.pgm --mode adaptive --depth 12", 2, "mode adaptive codes 8-bit samples only"),
        ("deep.pgm --mode fixed --depth 12", 2, "mode fixed codes 8-bit samples only"),
        ("deep.pgm --depth 10", 1, "--window"),
        ("rgb.png --bayer rggb", 2, "in colour"),
        ("grey.png --constant", 2, "add bpp"),
        ("grey.png --lossless --bpp 2", 2, "leave one of the two out"),
    ],
)
def test_what_cannot_be_done_is_refused(command, pictures, tmp_path, line, status, words):
    got, output, errors = command(f"encode {line} out.vpb")
    assert (got, output, errors.count("\n")) == (status, "", 1) and words in errors
    assert not (tmp_path / "out.vpb").exists()


def test_python_and_verify_refuse_a_budget_above_the_uncompressed_rate(command, pictures):
    assert vpbtc.encode(pictures["deep.pgm"], depth=12, bpp=12)
    with pytest.raises(vpbtc.ConfigError, match="uncompressed"):
        vpbtc.encode(pictures["deep.pgm"], depth=12, bpp=12.1)
    assert "uncompressed" in command("verify deep.pgm --mode walsh --bpp 12.1")[2]


@pytest.mark.parametrize(
    ("name", "options", "depth"),
    [("deep.pgm", "--mode ambtc --depth 12", 12), ("deep.pgm", "--bayer bggr", 12), ("rgb.png", "--chroma 420", 8)],
)
def test_the_summary_measures_against_the_real_depth(command, pictures, tmp_path, name, options, depth):
    picture = pictures[name]
    summary = command(f"encode {name} out.vpb {options}")[1]
    ratio = depth * picture.size / (8 * (tmp_path / "out.vpb").stat().st_size)
    psnr = peak_signal_noise_ratio(picture, vpbtc.decode("out.vpb"), data_range=2**depth - 1)
    assert summary.endswith(f", {ratio:.2f}:1, {psnr:.2f} dB\n")


def test_the_summary_says_when_it_measures_luma_or_one_frame(command, pictures, tmp_path):
    assert command("encode rgb.png out.vpb --chroma grey --lossless")[1].endswith(", luma lossless\n")
    (tmp_path / "in.raw").write_bytes(2 * pictures["grey.png"].tobytes())
    summary = command(f"encode in.raw out.vpb --size {WIDTH}x{HEIGHT} --pixel-format gray")[1]
    assert summary.endswith(" dB in the last frame\n")


def test_the_summary_never_calls_a_rescaled_input_lossless(command, pictures):
    assert command("encode deep.pgm out.vpb --lossless --window 0,3000")[1].endswith(
        ", exact against the input as read\n"
    )
    assert command("encode deep.pgm out.vpb")[1].endswith(" dB against the input as read\n")


def test_a_bare_deep_mosaic_decodes_with_the_options_that_encode_prints(command, pictures):
    settings = {"mode": "ambtc", "depth": 12, "bayer": "rggb"}
    expected = vpbtc.decode(vpbtc.encode(pictures["deep.pgm"], **settings))
    _, output, errors = command(f"encode deep.pgm out.bin --bare --black-level 64 {flags(settings)}")
    assert "does not record the black level of 64" in errors
    assert command(f"decode out.bin back.pgm {output.partition('decode it with')[2]}")[0] == 0
    np.testing.assert_array_equal(next(read_frames("back.pgm", keep_depth=True)).planes[0], expected, strict=True)
    decoded = vpbtc.decode("out.bin", bare=True, size=(WIDTH, HEIGHT), **settings)
    np.testing.assert_array_equal(decoded, expected, strict=True)


def test_info_describes_a_mosaic_in_words(command, pictures):
    assert command("encode deep.pgm out.vpb --bayer rggb --black-level 64 --linear --bpp 4 --constant")[0] == 0
    output = command("info out.vpb")[1]
    for words in ("version     2", "96x72, Bayer rggb, 12 bits, black level 64", "linear light", "1136 bytes each"):
        assert words in output


def test_coarse_blocks_are_counted_as_info_counts_them(rng, described):
    with pytest.warns(UserWarning, match="carry only coarse means: raise --bpp") as caught:
        data = vpbtc.encode(rng.integers(0, 256, (128, 128), np.uint8), mode="walsh", bpp=0.5)
    blocks = described(data)["blocks"]
    assert re.search(r"(\d+) of (\d+)", str(caught[0].message)).groups() == (str(blocks["coarse"]), "1024")


@pytest.mark.parametrize("side", [4, 16, 24, 32, 48, 64])
def test_a_frame_is_called_too_small_exactly_if_it_exceeds_its_budget(rng, side):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        data = vpbtc.encode(rng.integers(0, 256, (side, side), np.uint8), mode="walsh", bpp=1)
    assert any("too small" in str(warning.message) for warning in caught) == (8 * len(data) > side * side)


@pytest.mark.parametrize(
    ("options", "modes", "full_scale"),
    [("--depth 12", ["walsh"], 4095), ("--mode walsh", ["walsh"], 4095), ("--mode ambtc --depth 13", ["ambtc"], 8191)],
)
def test_verify_checks_what_encode_writes(command, pictures, options, modes, full_scale):
    status, output, _ = command(f"verify deep.pgm {options} --json")
    checked = json.loads(output)["inputs"][0]["modes"]
    assert (status, [mode["mode"] for mode in checked]) == (0, modes)
    assert command(f"encode deep.pgm out.vpb {options}")[0] == 0
    psnr = peak_signal_noise_ratio(pictures["deep.pgm"], vpbtc.decode("out.vpb"), data_range=full_scale)
    assert checked[0]["psnr"] == pytest.approx(psnr)


@pytest.mark.parametrize("line", ["generate encoder -o core", "synth encoder", "sim grey.png"])
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--bpp 9", "above the 8 bits a pixel"),
        ("--pixels-per-clock 16", "use --pixels-per-clock 8"),
    ],
)
@pytest.mark.filterwarnings("ignore::amaranth.hdl.UnusedElaboratable")
def test_the_hardware_commands_refuse_what_the_walsh_encoder_lacks(command, pictures, line, options, cause):
    status, _, errors = command(f"{line} --mode walsh {options}")
    assert status == 2 and cause in errors


def test_verify_leaves_walsh_out_if_only_it_needs_a_larger_fifo(command, rng):
    Image.fromarray(rng.integers(100, 104, (8, 4096), np.uint8)).save("wide.png")
    line = "verify wide.png --bpp 2 --fifo-bytes 512"
    status, output, errors = command(line)
    assert status == 0 and "adaptive:" in output and "mode walsh is left out: a FIFO of 512 bytes" in errors
    assert command(f"{line} --mode walsh")[0] == 2
