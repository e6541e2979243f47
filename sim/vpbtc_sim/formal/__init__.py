"""Formal proofs of single blocks, by SymbiYosys and z3: `python -m vpbtc_sim.formal`."""
