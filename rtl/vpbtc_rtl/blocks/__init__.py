"""The blocks that the cores are made of. One that mirrors a stage of the golden model has its name."""
