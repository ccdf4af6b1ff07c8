"""How far any orbits are from keeping the rules, on the planners' geometry. Begin at score.py."""
