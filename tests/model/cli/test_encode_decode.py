import io
import json

import numpy as np
import pytest
from PIL import Image

import vpbtc
from vpbtc.cli import run
from vpbtc.config import MODES
from vpbtc.files import read_frames
from vpbtc.tables import Tables


@pytest.fixture
def picture(rng, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    array = rng.integers(0, 256, (10, 15), np.uint8)
    Image.fromarray(array).save("in.png")
    return array


@pytest.mark.parametrize("mode", MODES)
def test_the_commands_agree_with_the_functions(picture, tmp_path, capsys, mode):
    data = vpbtc.encode(picture, mode=mode)
    assert run(["encode", "in.png", "out.vpb", "--mode", mode, "--json"]) == 0
    assert (tmp_path / "out.vpb").read_bytes() == data
    assert json.loads(capsys.readouterr().out) == {
        "mode": mode,
        "bytes": len(data),
        "bits_per_pixel": 8 * len(data) / 150,
        "frames": [{"width": 15, "height": 10, "bytes": len(data)}],
    }
    assert run(["decode", "out.vpb", "out.png"]) == 0
    np.testing.assert_array_equal(Image.open("out.png"), vpbtc.decode(data))


def test_a_pipeline_carries_nothing_but_the_data(picture, tmp_path, cli):
    data = cli("encode", "-", "-", input=(tmp_path / "in.png").read_bytes(), text=False).stdout
    assert data == vpbtc.encode(picture)
    decoded = cli("decode", "-", "-", input=data, text=False).stdout
    np.testing.assert_array_equal(Image.open(io.BytesIO(decoded)), vpbtc.decode(data))


def test_pages_become_counted_frames_and_back(picture, tmp_path):
    pages = [picture, 255 - picture]
    Image.fromarray(pages[0]).save("in.tif", save_all=True, append_images=[Image.fromarray(pages[1])])
    streams = [vpbtc.encode(page, first_frame=number) for number, page in enumerate(pages, 7)]
    assert run(["encode", "in.tif", "out.vpb", "--first-frame", "7"]) == 0
    assert (tmp_path / "out.vpb").read_bytes() == b"".join(streams)
    assert run(["decode", "out.vpb", "out.tif"]) == 0
    decoded = [frame.planes[0] for frame in read_frames("out.tif")]
    np.testing.assert_array_equal(decoded, [vpbtc.decode(stream) for stream in streams])


def test_a_codebook_is_used_and_never_overwritten(picture, tmp_path, capsys):
    text = Tables(tuple(range(1, 129))).to_json()
    (tmp_path / "book").write_text(text)
    assert run(["encode", "in.png", "out.vpb", "--codebook", "book"]) == 0
    assert run(["decode", "out.vpb", "out.png"]) == 1
    assert capsys.readouterr().err.startswith("vpbtc: out.vpb: ")
    assert run(["decode", "out.vpb", "out.png", "--codebook", "book"]) == 0
    assert run(["encode", "in.png", "book", "--codebook", "book"]) == 1
    assert (tmp_path / "book").read_text() == text


def test_a_stream_cut_in_its_last_frame_writes_nothing(picture, tmp_path, capsys):
    (tmp_path / "cut.vpb").write_bytes(vpbtc.encode(picture) + vpbtc.encode(picture, first_frame=1)[:-9])
    assert run(["decode", "cut.vpb", "out.tif"]) == 1
    assert capsys.readouterr().err.startswith("vpbtc: cut.vpb: frame 1")
    assert not (tmp_path / "out.tif").exists()
