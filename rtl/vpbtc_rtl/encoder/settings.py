"""The settings of a frame: size, quality, beta and budget.

They are built in as constants, unless the core has a `max_width`. Then they take this path:

    cfg_* ports --PORTS--> settings check --REQUEST--> conditioner --FRAME_SETTINGS--> coder and framer
"""

from __future__ import annotations

from dataclasses import dataclass

from amaranth.hdl import Const, Value
from amaranth.lib import data

from vpbtc.config import Coding, Core
from vpbtc.format.modes import BUDGET_BITS, MAX_BPP, MIN_BPP
from vpbtc.format.samples import GREY, SampleFormat
from vpbtc_rtl.stream.beats import video_beat

PORTS = data.StructLayout({"width": 16, "height": 16, "quality": 4, "beta": 16, "budget": 16})
"""The `cfg_*` ports, which may hold anything."""
CHECKED = data.StructLayout({"width": 15, "height": 15, "quality": 4, "beta": 12, "budget": 14})
"""The same settings, once they are known to be in range. Those that the mode does not read are 0."""
REQUEST = data.StructLayout({"settings": CHECKED, "bad": 1, "narrow": 1})
"""The settings that came with a beat. `bad`: one is out of range. `narrow`: a line could end before they settle."""
FRAME_SETTINGS = data.StructLayout({**CHECKED.members, "loaded": 1, "changed": 1})
"""The `frame_settings` port of a block. `Settings` explains its fields."""


def budgets(coding: Coding) -> range:
    """The values of `cfg_budget`, other than 0, that a core with a rate control takes."""
    samples = SampleFormat(coding.chroma_for(GREY.layout)).samples_per_pixel
    most = samples * coding.sample_depth if coding.uses("step") else MAX_BPP
    return range(int(MIN_BPP * (1 << BUDGET_BITS)), int(most * (1 << BUDGET_BITS)) + 1)


def budget_meaning(coding: Coding) -> str:
    """What `cfg_budget` takes, in a mode that has a rate control."""
    if not coding.has_core_rate_control:
        return "must be 0: this core has no rate control"
    allowed = budgets(coding)
    meaning = f"bits a pixel times {1 << BUDGET_BITS}, {allowed[0]} to {allowed[-1]}"
    return meaning if coding.constant else f"{meaning}, or 0 for no rate control"


def with_request(bits: int) -> data.StructLayout:
    """A beat of video, and the settings that were on the ports when it came."""
    return data.StructLayout({**video_beat(bits).members, "request": REQUEST})


@dataclass(frozen=True, eq=False)
class Settings:
    """The settings of the newest frame, as a block's logic reads them: constants, or the fields of its own port.

    They stay until the frame's first block is coded and its header has left. A stage that needs one for longer
    latches it at the frame's first block.
    """

    width: Value
    height: Value
    quality: Value
    beta: Value
    """The Weber threshold, with `BETA_BITS` fractional bits."""
    budget: Value
    """Bits a pixel, with `BUDGET_BITS` fractional bits, or 0 for no rate control."""
    loaded: Value
    """High on the first clock of new values."""
    changed: Value
    """High if the values differ from those of the frame before."""

    @classmethod
    def constant(cls, core: Core) -> Settings:
        """The settings that are built into a core."""
        values = {
            "width": core.width,
            "height": core.height,
            "quality": core.coding.row_quality,
            "beta": core.coding.beta_fixed,
            "budget": core.coding.budget,
            "loaded": 0,
            "changed": 0,
        }
        return cls(**{name: Const(values[name], field.shape) for name, field in FRAME_SETTINGS})

    @classmethod
    def from_port(cls, port: data.View) -> Settings:
        """The settings that arrive at run time, on a signal of the shape `FRAME_SETTINGS`."""
        return cls(**{name: port[name] for name, _ in FRAME_SETTINGS})

    @property
    def built_in(self) -> bool:
        return isinstance(self.width, Const)
