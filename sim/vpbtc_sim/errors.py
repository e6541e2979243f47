"""The ways in which a simulation fails."""

from vpbtc.errors import VpbtcError


class SimulationError(VpbtcError):
    """A simulator is missing, a build broke, or a bench failed."""
