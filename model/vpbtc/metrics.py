"""How far one 8-bit picture is from another."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from vpbtc.errors import VpbtcError

PEAK = 255


def mse(a: ArrayLike, b: ArrayLike) -> float:
    """The mean squared difference of two arrays of the same shape."""
    first, second = np.asarray(a), np.asarray(b)
    if first.shape != second.shape or first.size == 0:
        raise VpbtcError(f"cannot compare shapes {first.shape} and {second.shape}: they must be equal and not empty")
    difference = np.subtract(first, second, dtype=np.float64).ravel()
    return float(np.square(difference, out=difference).mean())


def psnr(a: ArrayLike, b: ArrayLike) -> float:
    """The peak signal-to-noise ratio in dB; infinite for equal arrays."""
    return psnr_from_mse(mse(a, b))


def psnr_from_mse(error: float) -> float:
    """The PSNR in dB that belongs to a mean squared error."""
    return 10 * math.log10(PEAK**2 / error) if error else math.inf
