"""The parts of the `walsh` coder, which `encoder.modes.walsh` connects. `vpbtc.golden.walsh` specifies them.

    steps          which quantiser steps a core must hold, and the step of each block
    lines          blocks of 1 or 2 samples a clock to a line a clock
    transform      samples to weights
    stripe_store   keeps a stripe until the means below it are known
    row_memory     what a stripe leaves for the one below it
    means          quantised means, their fields, and the slopes between them
    quantiser      weights to quantised weights
    groups         ranks and classes
    codes          the three prefix codes of a block
    late_fields    all fields in the order of the stream, as chunks for the packer
    rate           the rate control
    beats          the timing that they share

A block is four beats, with a line or a group of weights in each, or at 8 lanes two beats with two in each.
"""
