"""What `simulate.py` puts around the design: the board in Verilog, and the host at the other end of the cable."""
