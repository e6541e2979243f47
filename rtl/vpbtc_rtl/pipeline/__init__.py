"""What datapaths are written with. Read `timeline` first, then `stage`.

- `timeline`: `Timeline` adds a pipeline's registers, and keeps track of the clock on which each value is ready.
- `stage`: `Stage` makes a component of such a pipeline.
- `arithmetic`: tables, narrow adders, bit counts, logarithms and variable-length codes.
- `rom`: a table in block RAM.
- `counter`, `lfsr`: counters with a registered end flag, and counting in one LUT.
"""
