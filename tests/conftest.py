"""Fixtures for all tests."""

import os
import subprocess
import sys
import zlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

# No deadline or speed check: on a loaded machine they fail tests that are right.
settings.register_profile(
    "quick", derandomize=True, max_examples=40, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def corpus():
    """The folder named by VPBTC_CORPUS, which has the reference pictures under `images`."""
    folder = os.environ.get("VPBTC_CORPUS")
    if not folder:
        pytest.skip("VPBTC_CORPUS is not set")
    if not Path(folder).is_dir():
        pytest.fail(f"VPBTC_CORPUS is {folder}, which is not a folder")
    return Path(folder).resolve()


@pytest.fixture
def seed(request):
    """A seed that is fixed for each test, unless VPBTC_SEED gives one."""
    value = int(os.environ.get("VPBTC_SEED") or zlib.crc32(request.node.nodeid.encode()))
    print(f"VPBTC_SEED={value}")
    return value


@pytest.fixture
def rng(seed):
    return np.random.default_rng(seed)


@pytest.fixture
def cli(tmp_path):
    """`cli("encode", ...)` runs the command as a process in `tmp_path`, and returns the `CompletedProcess`.

    Output is text unless `text=False`. Keywords go to `subprocess.run`.
    """

    def run(*arguments, **options):
        defaults = {"cwd": tmp_path, "text": True, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "timeout": 600}
        return subprocess.run([sys.executable, "-m", "vpbtc", *map(str, arguments)], **defaults | options)

    return run
