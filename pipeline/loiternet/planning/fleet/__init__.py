"""Searches around a planner: the size of the fleet, the period, and what binds."""
