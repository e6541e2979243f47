"""A block's exported Verilog as a function: arrays by field name in, the same out."""
