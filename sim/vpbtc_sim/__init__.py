"""Benches, scoreboard and simulator runners for the cores."""
