"""Circles, phases and relay routes for fixed-wing UAVs over a field of ground sensors."""

__version__ = "0.1.0"
