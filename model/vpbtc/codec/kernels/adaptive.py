"""Mode `adaptive`: a block is a mean, a shape or bit planes. Its two directions share no code but `shapes`."""

from __future__ import annotations

from vpbtc.codec.kernels.adaptive_decoder import PROGRESS, decode
from vpbtc.codec.kernels.adaptive_encoder import encode
from vpbtc.tables.classes import CLASS_NAMES

__all__ = ["CLASSES", "LEAST_BITS", "PROGRESS", "decode", "encode"]

CLASSES = CLASS_NAMES
LEAST_BITS = 1
