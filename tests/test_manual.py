"""The manual's commands and examples work as they are printed, and its links lead somewhere.

Commands in a plain or `sh` block are run, and those in a `text` block are not. A `console` or `pycon` block also shows
the output, which is compared.
"""

import doctest
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import click
import numpy as np
import pytest
from PIL import Image
from skimage.data import astronaut, page

from vpbtc import cli as command_line
from vpbtc.tables import default_tables
from vpbtc_sim.errors import MissingToolError
from vpbtc_sim.runners import require

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(DOCS.rglob("*.md"))]
TUTORIAL = DOCS / "tutorial.md"
# Each step of these builds on the last, so they are followed from top to bottom in a shell.
GUIDES = [DOCS / f"how-to/{name}.md" for name in ("frame-buffer", "thermal")]
# Their arguments are checked, but they need minutes, the corpus, a serial port, a network or other programs.
NOT_RUN = r"vpbtc synth|\$|\||/dev/|capture|udp://"
LINK = r"\]\((?!https?:)([^)#]*)#?([^)]*)\)"


def fenced(path):
    """The language and the text of each code block."""
    return re.findall(r"(?ms)^```(\w*)\n(.*?)^```", path.read_text())


def blocks(path, languages):
    return [text for language, text in fenced(path) if language in languages]


def lines(path):
    text = "".join(blocks(path, ("", "sh"))).replace("\\\n", " ")
    return [line for line in text.splitlines() if re.search(r"(^|[|&] )vpbtc ", line)]


def by_name(pages):
    return pytest.mark.parametrize("path", pages, ids=lambda path: str(path.relative_to(ROOT)))


def make_inputs(folder, text):
    """The files that the examples name: small, unless the example gives their size."""
    photo = Image.fromarray(astronaut())
    photo.resize((768, 512) if "768x512" in text else (24, 16)).save(folder / "photo.png")
    for name, size in (("vga.png", (640, 480)), ("hd.png", (1920, 1080))):
        if name in text:
            photo.resize(size).save(folder / name, compress_level=1)
    for name, corner in (("a.png", 100), ("b.png", 200)):
        photo.convert("L").crop((corner, corner, corner + 48, corner + 32)).save(folder / name)
    (folder / "pictures").mkdir()
    for name in ("page.png", "pictures/page.png"):
        Image.fromarray(page()[:64, :128]).save(folder / name)
    luma = photo.convert("L").resize((96, 64)).tobytes()
    (folder / "clip.y4m").write_bytes(b"YUV4MPEG2 W96 H64 F25:1 Cmono\n" + 2 * (b"FRAME\n" + luma))
    (folder / "sensor.pgm").write_bytes(b"P5 96 64 4095\n" + b"".join((16 * level).to_bytes(2) for level in luma))
    counts = 7000 + np.frombuffer(luma[: 16 * 8], np.uint8).astype(int)
    (folder / "thermal.pgm").write_bytes(b"P5\n16 8\n16383\n" + counts.astype(">u2").tobytes())
    (folder / "camera.raw").write_bytes(bytes(1280 * 720 * 2))
    (folder / "clip.yuv").write_bytes(bytes(320 * 240 * 3 // 2))
    (folder / "mine.json").write_text(default_tables().to_json())


def shell(script):
    """What the script prints. It must succeed, and `vpbtc` in it is the copy under test."""
    prelude = f'vpbtc() {{ {shlex.quote(sys.executable)} -m vpbtc "$@"; }}\n'
    command = ["bash", "-e", "-o", "pipefail", "-c", prelude + script]
    result = subprocess.run(command, capture_output=True, text=True, stdin=subprocess.DEVNULL, timeout=600)
    assert result.returncode == 0, f"{script}\n{result.stdout}{result.stderr}"
    return result.stdout


def follow(path):
    """Does what a reader of the page would, in the current folder. Returns the names that its Python defined."""
    names = {}
    for language, text in fenced(path):
        if language == "sh":
            shell(text)
        elif language == "console":
            for command, output in re.findall(r"(?m)^\$ (.*)\n((?:[^$].*\n)*)", text):
                assert shell(command).split() == output.split()
        elif language == "pycon":
            example = doctest.DocTestParser().get_doctest(text, names, path.name, None, 0)
            assert doctest.DocTestRunner(verbose=False).run(example, clear_globs=False).failed == 0
            names = example.globs
    return names


def result_in_waves(dump, name):
    """The value of one of the coder's signals, on the only clock on which it is valid."""
    path = f"core.coder.{name}"
    (clock,) = dump.high(path.rpartition(".")[0] + ".o_valid")
    return dump[path][clock]


def test_the_tutorial_prints_what_it_shows_and_its_waves_hold_those_values(tmp_path, monkeypatch):
    require("icarus")
    monkeypatch.chdir(tmp_path)
    searched = follow(TUTORIAL)["searched"]
    try:
        figures = runpy.run_path(str(ROOT / "tools/figures/waves.py"))
    except ModuleNotFoundError as error:
        raise MissingToolError(f"{error.name} is missing: pip install -e '.[dev]'") from None

    table = re.findall(r"(?m)^\|.*\| `([\w.]+)` \| (\d\w*) \|$", TUTORIAL.read_text())
    assert len(table) == 11
    dump = figures["Dump"]("out/waves-4x4.fst")
    assert {name: result_in_waves(dump, name) for name, _ in table} == {name: int(value, 0) for name, value in table}

    assert np.array_equal(figures["TUTORIAL_BLOCK"], Image.open("block.png"))
    dump = figures["Dump"]("searched/waves-4x4.fst")
    for field in ("index", "word"):
        assert result_in_waves(dump, f"search.o_{field}") == searched[field]


@by_name(GUIDES)
def test_guides(path, tmp_path, monkeypatch):
    require("icarus")
    if "ffmpeg " in "".join(blocks(path, ("sh",))) and not shutil.which("ffmpeg"):
        raise MissingToolError("ffmpeg is missing: `make test` installs it")
    monkeypatch.chdir(tmp_path)
    make_inputs(tmp_path, path.read_text())
    follow(path)
    for view in tmp_path.glob("view*.png"):
        assert len(np.unique(Image.open(view))) > 16, "the picture for the eye has lost the sensor's levels"


@pytest.mark.parametrize("block", ["sh\nfalse | cat\n", "console\n$ echo 1\n2\n", "pycon\n>>> 1\n2\n"])
def test_a_wrong_step_is_found(block, tmp_path):
    (tmp_path / "page.md").write_text(f"```{block}```\n")
    with pytest.raises(AssertionError):
        follow(tmp_path / "page.md")


@by_name([path for path in PAGES if lines(path) and path not in (TUTORIAL, *GUIDES)])
def test_commands(path, cli, tmp_path):
    make_inputs(tmp_path, path.read_text())
    assert cli("encode", "photo.png", "photo.vpb").returncode == 0
    for line in lines(path):
        for part in re.findall(r"(?:^|[|&] )vpbtc ([^|&#]*)", line):
            name, *arguments = shlex.split(part)
            if re.search(NOT_RUN, line):
                command = command_line._vpbtc.get_command(click.Context(command_line._vpbtc), name)
                command.make_parser(click.Context(command)).parse_args(arguments)
            else:
                result = cli(name, *arguments)
                assert result.returncode == 0, f"{line}\n{result.stdout}{result.stderr}"


@by_name([path for path in PAGES if any("await " not in text for text in blocks(path, ("python",)))])
def test_python_examples(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for text in blocks(path, ("python",)):
        if "await " not in text:
            exec(compile(text, str(path), "exec"), {"__name__": "example"})


@by_name(PAGES)
def test_links(path):
    for target, anchor in re.findall(LINK, path.read_text()):
        linked = path.parent / target if target else path
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", linked.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def linked_from(pages):
    return {(path.parent / target).resolve() for path in pages for target, _ in re.findall(LINK, path.read_text())}


def test_the_index_lists_every_page_and_every_figure_is_shown():
    index = DOCS / "README.md"
    assert set(DOCS.rglob("*.md")) - linked_from([index]) == {index}
    assert set((DOCS / "figures").iterdir()) <= linked_from(PAGES)


def test_the_readmes_cores_are_those_of_the_results():
    def rows(path, prefix):
        found = re.findall(rf"(?m)^\| {prefix}(`\w+` encoder, .*?) \| (.*) \|$", path.read_text())
        return {core: figures.split(" | ") for core, figures in found}

    headline, results = rows(ROOT / "README.md", ""), rows(DOCS / "results.md", r"ECP5 \| ")
    assert len(headline.keys() & results.keys()) >= 3
    for core in headline.keys() & results.keys():
        cells, _luts, _flip_flops, block_rams, multipliers, _mhz, *rates = results[core]
        assert headline[core] == [cells, block_rams, multipliers, *rates]


def test_the_pages_that_the_source_names_exist():
    sources = [path for folder in ("model", "rtl", "sim") for path in (ROOT / folder).rglob("*")]
    texts = [path.read_text(encoding="utf-8") for path in sources if path.suffix in (".py", ".c", ".h")]
    named = {name for text in texts for name in re.findall(r"docs/[\w/-]+\.md", text)}
    assert named
    assert [name for name in named if not (ROOT / name).exists()] == []
