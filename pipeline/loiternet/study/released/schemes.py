"""The schemes that the first release's stage scripts list."""

from loiternet.config.comparisons import COMPARISONS
from loiternet.config.schemes import FIRST_RELEASE, schemes_in

__all__ = ["COMPARISONS", "JOINT", "PHASES", "RADIUS"]

RADIUS, PHASES, JOINT = (
    schemes_in(store, FIRST_RELEASE) for store in ("radius", "phase_iteration", "joint")
)
