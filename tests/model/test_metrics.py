import math

import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio

from vpbtc.errors import VpbtcError
from vpbtc.metrics import mse, psnr


def flat(value, shape=(4, 4)):
    return np.full(shape, value, np.uint8)


def test_known_values():
    assert psnr(flat(0), flat(16)) == pytest.approx(24.05, abs=0.005)
    assert psnr(flat(7), flat(7)) == math.inf


def test_differences_do_not_wrap():
    assert mse(flat(0), flat(255)) == mse(flat(255), flat(0)) == 255**2


def test_psnr_agrees_with_scikit_image(rng):
    a, b = rng.integers(0, 256, (2, 37, 53), np.uint8)
    assert psnr(a, b) == pytest.approx(peak_signal_noise_ratio(a, b))


@pytest.mark.parametrize("shapes", [((4, 4), (1, 4)), ((0, 4), (0, 4))])
def test_unequal_or_empty_shapes_are_refused(shapes):
    with pytest.raises(VpbtcError, match="cannot compare"):
        mse(flat(0, shapes[0]), flat(0, shapes[1]))
