"""Codebook files, and streams that need one."""

import json

import numpy as np
import pytest

import vpbtc
from vpbtc import VpbtcError
from vpbtc.tables import MAX_FILE_BYTES, Tables, default_tables, load_tables

GOOD = json.loads(default_tables().to_json())


def changed(**fields):
    return json.dumps(GOOD | fields).encode()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_as_editors_save_it(encoding, tmp_path):
    (tmp_path / "book.json").write_text(default_tables().to_json(), encoding=encoding, newline="\r\n")
    assert load_tables(tmp_path / "book.json") == default_tables()


BAD = {
    "empty": (b"", "not a vpbtc codebook"),
    "picture": (b"\x89PNG\r\n\x1a\n", "not a vpbtc codebook"),
    "list": (b"[1]", "not a vpbtc codebook"),
    "deep": (b"[" * 100_000, "not a vpbtc codebook"),
    "cut": (changed()[:-9], "not a vpbtc codebook"),
    "format": (changed(format="other"), "not a vpbtc codebook"),
    "no words": (changed(words=None), "not a vpbtc codebook"),
    "version": (changed(version=2), "version 2 is unknown"),
    "large": (changed() + b" " * MAX_FILE_BYTES, "larger than"),
    "short": (changed(words=[1] * 127), "needs 128 words"),
    **{f"word {word}": (changed(words=[word] * 128), "from 1 to 65534") for word in (0, 65535, -1, 1.5, True, "1")},
}


@pytest.mark.parametrize("case", BAD)
def test_a_bad_file_is_named_in_one_line(case, tmp_path):
    content, cause = BAD[case]
    (tmp_path / "book.json").write_bytes(content)
    with pytest.raises(VpbtcError, match=rf"\A.*book\.json: .*{cause}.*\Z"):
        load_tables(tmp_path / "book.json")


def test_a_missing_file(tmp_path):
    with pytest.raises(VpbtcError, match=r"book\.json: No such file"):
        load_tables(tmp_path / "book.json")


def test_a_stream_needs_its_own_codebook(tmp_path):
    own, other = tmp_path / "own.json", tmp_path / "other.json"
    own.write_text(Tables(tuple(range(1, 129))).to_json())
    other.write_text(Tables(tuple(range(2, 130))).to_json())
    picture = np.zeros((4, 4), np.uint8)
    picture[0, 1] = 255
    data = vpbtc.encode(picture, codebook=own)
    assert np.array_equal(vpbtc.decode(data, codebook=own), picture)
    for codebook in (None, other):
        with pytest.raises(VpbtcError, match=f"needs the tables {load_tables(own).identity:08x}.*--codebook"):
            vpbtc.decode(data, codebook=codebook)
