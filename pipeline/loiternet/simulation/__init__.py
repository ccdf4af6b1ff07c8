"""Replay a plan in the network simulator ns-3, or write its flights for another simulator."""
