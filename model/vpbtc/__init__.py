"""Image and video compression for FPGAs."""
