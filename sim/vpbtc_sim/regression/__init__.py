"""Seeded random runs of the cores against the golden model, and the functional coverage of those that matched."""
