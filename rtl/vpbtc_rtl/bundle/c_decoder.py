"""The C decoder, with the tables and the small program that go with one core."""

from __future__ import annotations

from importlib.resources import files

from vpbtc.config import Core
from vpbtc_rtl.bundle.rendering import render


def c_files(top: str, core: Core) -> dict[str, str]:
    """By file name. The decoder itself is the same for every core, so cores can share a folder."""
    templates = files("vpbtc_rtl.bundle") / "templates"
    return {
        **{name: (templates / name).read_text() for name in ("vpb_decode.c", "vpb_decode.h")},
        f"{top}_tables.h": render("tables.h", top=top, tables=core.coding.tables),
        f"{top}_host.c": render("host.c", top=top, core=core),
    }
