"""The Amaranth cores, their Verilog export and their synthesis reports."""
