"""`ambtc`: a block is H where its bitmap is 1, and L elsewhere."""

from __future__ import annotations

import numpy as np

from vpbtc.config import Coding
from vpbtc.verify.equations import moments
from vpbtc.verify.equations.audit import Audit, Reals


def code_row(blocks: Reals, coding: Coding, audit: Audit) -> Reals:
    _, bitmap, low, high = moments.truncate(blocks, audit)
    audit.sent("low", low, 8)
    audit.sent("high", high, 8)
    audit.sent("bitmap", moments.as_word(bitmap), 16)
    return np.where(bitmap, high[:, None], low[:, None])
