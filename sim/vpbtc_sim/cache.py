"""Built simulators, kept between runs under the hash of all that went into them."""

from __future__ import annotations

import hashlib
import os
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

from platformdirs import user_cache_path

from vpbtc_sim.errors import SimulationError


def cached_program(name: str, ingredients: Sequence[str], build: Callable[[Path], Path]) -> Path:
    """Return the program made of `ingredients`, calling `build(empty folder) -> program` if there is none yet.

    A program enters the cache by one rename, so concurrent runs at worst build it twice and never see half of it.
    """
    root = Path(os.environ.get("VPBTC_CACHE") or user_cache_path("vpbtc", appauthor=False)).absolute()
    program = root / "sim" / hashlib.sha256(repr(list(ingredients)).encode()).hexdigest()[:32] / name
    if program.exists():
        return program
    try:
        program.parent.mkdir(parents=True, exist_ok=True)
        staging = tempfile.TemporaryDirectory(dir=program.parent)
    except OSError as error:
        raise SimulationError(f"{root}: {error.strerror}: set VPBTC_CACHE to a folder that can be written") from None
    # Make cannot work in a path with spaces, which the cache's may have; the temporary folder's rarely does.
    with staging, tempfile.TemporaryDirectory(prefix="vpbtc-") as work:
        staged = Path(staging.name) / name
        staged.write_bytes(build(Path(work)).read_bytes())
        staged.chmod(0o755)
        staged.replace(program)
    return program
