"""What `vpbtc generate` writes: a core's Verilog, and all that is needed to use and check it without Python."""
