"""The rate control of `walsh`. `vpbtc.golden.walsh.rate_control` specifies it, and `docs/walsh.md` explains it.

    control      all of the below, as the datapath uses them
    terms        what a frame's size and budget give a band
    peak_bins    the step index at which a block's sampled group is thought to be empty
    cost_curve   a band's cost at each step index
    planner      a band's step index, and its limit
    account      the bits spent, and whether a block must turn coarse
    block_bits   the bits of a block
    coarse       a coarse block's code and means, in place of the usual ones

A band is a stripe in every layout that the cores take.
"""
