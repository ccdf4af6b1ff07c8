"""The largest reading that a plan's routes can carry, at its own goodput or else at 5 Mbit/s."""

from loiternet.analysis.capacity import capacity
from loiternet.model.plan import Plan

LABEL, UNITS = "Largest reading that the routes carry", "bytes"
MAXIMIZE = True


def measure(plan: Plan) -> float:
    return capacity(plan).reading_bytes
