"""The constants of the rate control of `walsh`. `docs/walsh.md` explains it, and `images/train` chose them."""

SAMPLED_GROUPS = (0, 1, 2, 3, 1, 2, 3, 0, 2, 3, 0, 1, 3, 0, 1, 2)
"""The estimate looks at one group of each block. This says which, by column."""
COST_SHIFT = 2
"""That group stands for all four. So a *cost* is an estimate in units of four bits."""

# The estimate: a block takes `BLOCK_BITS`. A group takes `GROUP_BITS` more once its peak is within `PEAK_MARGIN`
# quarter octaves of the step, and a bit more for each further quarter octave.
BLOCK_BITS = 2
GROUP_BITS = 5
PEAK_MARGIN = 2
RGB_LOSSLESS_BINS = 4
"""Lossless RGB has no step offsets in chroma. So it is taken to cost what an index this far below 0 would."""

LONGEST_HORIZON_SHIFT = 7
"""A debt is spread over at most 128 bands."""
FRAME_MARGIN_SHIFT, SLICE_MARGIN_SHIFT = 2, 3
"""For the error of the last estimates, a frame leaves a quarter of a band's bits, and a constant slice an eighth."""
BLOCKS_IN_FLIGHT = 3
"""Hardware lets a block through before it has counted the bits of that block and of the two before it."""
EXACT_UP_TO = 1
"""After a step index up to this, blocks are transformed without fraction bits, so that they can be coded exactly."""
