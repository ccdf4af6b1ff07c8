"""What the command, the page and the launch sheet say of the ground."""

from loiternet.analysis.ground import flat_ground_only
from loiternet.formats.plans.transit import UnflyableError, plan_transit
from loiternet.formats.terrain.survey import latitude_and_longitude
from loiternet.model.journey import Transit
from loiternet.model.plan import Plan
from loiternet.verifier.ground import least_clearance, verify_transit_over_ground

_NO_HEIGHTS = (
    "No heights were known, so the ground is taken to be flat, and nothing was checked against it. "
    "--terrain reads them from a raster."
)
_GUESSED = "The ground is a guess between and beyond the sensors: --terrain would check it."
_MEASURED = "The ground is that of the terrain file, which may lack trees and buildings."


def transit_of(plan: Plan) -> Transit | None:
    """Return the ways out and home, if the plan has a place on Earth and room for them."""
    try:
        return None if plan.crs is None else plan_transit(plan)
    except UnflyableError:
        return None


def ground_remark(plan: Plan) -> str:
    """Give the least clearance and where it is, or say why there is none to give."""
    if plan.ground is None:
        return _NO_HEIGHTS
    if reason := flat_ground_only(plan):
        return f"Warning: {reason}"
    transit = transit_of(plan)
    if transit and verify_transit_over_ground(plan, transit):
        transit = None  # it gets no missions, and their refusal says why
    least = least_clearance(plan, plan.ground, transit)
    where = f"x = {least.at_m.real:.0f} m, y = {least.at_m.imag:.0f} m"
    if plan.crs is not None:
        where = latitude_and_longitude(least.at_m, plan.crs)
    return (
        f"The least clearance above the ground is {least.least_m:.0f} m, under {least.part} at "
        f"{where}. {_GUESSED if plan.ground.is_interpolated else _MEASURED}"
    )
