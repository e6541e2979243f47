"""The executable specification: integers only, one small function for each hardware stage."""

from vpbtc.golden.decoder import decode
from vpbtc.golden.difference import Difference
from vpbtc.golden.encoder import Encoder, trace

__all__ = ["Difference", "Encoder", "decode", "trace"]
