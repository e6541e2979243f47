"""`fixed`: a block is its mean, to the middle of a step of 8, plus one of seven gains times a shape; or its mean."""

from __future__ import annotations

import numpy as np

from vpbtc.config import Coding
from vpbtc.tables.classes import FIXED_FROM, FIXED_GAINS
from vpbtc.verify.equations import shapes
from vpbtc.verify.equations.audit import HALF, Audit, Reals


def code_row(blocks: Reals, coding: Coding, audit: Audit) -> Reals:
    mean, index, strength, shape = shapes.match(blocks, coding.tables, audit)
    gain = audit.sent("gain", (strength[:, None] >= FIXED_FROM).sum(axis=1), 3).astype(int)
    coarse = audit.sent("mean", np.floor(mean / 8) * (gain > 0), 5)
    last = audit.sent("index", np.where(gain, index, mean), 8, HALF * (gain == 0))
    centre = np.where(gain, 8 * (coarse + HALF), last)
    return shapes.paint(centre, np.array(FIXED_GAINS, float)[gain], shape, audit)
