"""The datapath of each mode: a `Stage` from `samples` to a code, in parts named `value0`, `length0`, `value1`..."""

from __future__ import annotations

from collections.abc import Callable

from vpbtc.config import Core
from vpbtc_rtl.modes.ambtc import Ambtc
from vpbtc_rtl.modes.weber_coding import Tievq, Vpbtc
from vpbtc_rtl.pipeline import Stage

CODERS: dict[str, Callable[[Core], Stage]] = {"ambtc": Ambtc, "vpbtc": Vpbtc, "tievq": Tievq}
