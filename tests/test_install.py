"""What a user installs works away from the checkout."""

import re
import shutil
import site
import socket
import subprocess
import sys
import venv
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import vpbtc
from vpbtc.udp.sender import datagrams_of

CHECKOUT = Path(__file__).resolve().parents[1]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index", "--disable-pip-version-check"]


def run(*command, cwd):
    result = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True, timeout=600)
    assert result.returncode == 0, f"{command}\n{result.stdout}\n{result.stderr}"
    return result.stdout


def wheel(folder):
    # By way of the source distribution, so a file missing from either shows.
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, CHECKOUT, cwd=folder)
    (path,) = folder.glob("*.whl")
    return path


def git_url(folder):
    # A repository of the working tree: it has the uncommitted changes, and lacks whatever git ignores.
    repository = folder / "repository"
    shutil.copytree(CHECKOUT, repository, ignore=shutil.ignore_patterns(".git", ".venv", ".*_cache", "build"))
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    for arguments in (["init"], ["add", "."], ["commit", "--no-verify", "-m", "Snapshot"]):
        run(*git, *arguments, cwd=repository)
    return f"git+{repository.as_uri()}"


def borrowing_environment(folder, only=None):
    """Make an environment that sees this one's packages, or `only` these, but not its vpbtc. Return its `bin`."""
    venv.create(folder, symlinks=True)
    (packages,) = folder.glob("lib/python*/site-packages")
    for source in site.getsitepackages():
        for entry in Path(source).glob("*"):
            is_wanted = "vpbtc" not in entry.name if only is None else re.split("[-.]", entry.name)[0] in only
            if is_wanted and not (packages / entry.name).exists():
                (packages / entry.name).symlink_to(entry)
    return folder / "bin"


@pytest.fixture(autouse=True)
def away_from_the_checkout(monkeypatch):
    for name in ("PYTHONPATH", "VIRTUAL_ENV", "GIT_DIR", "GIT_INDEX_FILE", "GIT_WORK_TREE"):
        monkeypatch.delenv(name, raising=False)


@pytest.mark.parametrize("source", [wheel, git_url])
def test_an_installed_copy_encodes_generates_and_simulates(source, tmp_path, rng):
    programs = borrowing_environment(tmp_path / "environment")
    python, command = programs / "python", programs / "vpbtc"
    run(python, "-m", "pip", "install", *OFFLINE, source(tmp_path), cwd=tmp_path)

    work = tmp_path / "work"
    work.mkdir()
    for package in ("vpbtc", "vpbtc_rtl", "vpbtc_sim"):
        origin = run(python, "-c", f"import {package}; print({package}.__file__)", cwd=work)
        assert Path(origin.strip()).is_relative_to(programs.parent)

    picture = rng.integers(0, 256, (8, 16), np.uint8)
    Image.fromarray(picture).save(work / "in.png")
    run(command, "encode", "in.png", "out.vpb", cwd=work)
    assert (work / "out.vpb").read_bytes() == vpbtc.encode(picture)

    run(command, "compare", "in.png", "-o", "report", "--method", "ambtc", cwd=work)
    assert "in.png" in (work / "report" / "index.html").read_text(encoding="utf-8")

    # The smallest core, since what is under test is the packaging.
    run(command, "generate", "encoder", "-o", "core", "--mode", "ambtc", "--size", "16x8", cwd=work)
    assert "module vpbtc_encoder" in (work / "core" / "vpbtc_encoder.v").read_text()

    run(command, "sim", "in.png", "--mode", "ambtc", "--simulator", "icarus", "-o", "sim", cwd=work)
    (stream,) = (work / "sim").glob("*.vpb")
    assert stream.read_bytes() == vpbtc.encode(picture, mode="ambtc")


def test_the_smallest_install_of_the_manual_decodes(tmp_path, rng):
    page = (CHECKOUT / "docs/commands.md").read_text()
    (named,) = re.findall(r"(?m)^pip install -c constraints\.txt (.*)\npip install --no-deps \.$", page)
    programs = borrowing_environment(tmp_path / "environment", only={*named.split(), "llvmlite"})  # Numba brings that.
    python, command = programs / "python", programs / "vpbtc"
    run(
        sys.executable,
        "-m",
        "pip",
        "--python",
        python,
        "install",
        "--no-compile",
        *OFFLINE,
        wheel(tmp_path),
        cwd=tmp_path,
    )
    assert subprocess.run([python, "-c", "import PIL"], capture_output=True).returncode == 1

    picture = rng.integers(0, 4096, (8, 16), np.uint16)
    (tmp_path / "in.vpb").write_bytes(data := vpbtc.encode(picture, mode="ambtc", depth=12))
    samples = vpbtc.decode(data)
    assert "decode" in run(command, "--help", cwd=tmp_path)
    assert "16x8" in run(command, "info", "in.vpb", cwd=tmp_path)
    for name, dtype in [("out.y4m", "<u2"), ("out.raw", "<u2"), ("out.pgm", ">u2")]:
        run(command, "decode", "in.vpb", name, cwd=tmp_path)
        assert (tmp_path / name).read_bytes().endswith(samples.astype(dtype).tobytes())
    assert int(run(python, "-c", "import vpbtc; print(vpbtc.decode('in.vpb').sum())", cwd=tmp_path)) == samples.sum()

    listen = [command, "decode", "udp://127.0.0.1:0", "live.pgm", "--timeout", "600"]
    with subprocess.Popen(listen, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as receiver:
        port = int(receiver.stderr.readline().rpartition(":")[2])
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
            for datagram in datagrams_of(data, 1024):
                sender.sendto(datagram, ("127.0.0.1", port))
        assert receiver.wait() == 0
    assert (tmp_path / "live.pgm").read_bytes() == (tmp_path / "out.pgm").read_bytes()
