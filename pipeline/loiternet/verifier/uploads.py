"""Check that each sensor has an interval of its own, in range of its UAV throughout."""

from collections.abc import Iterator

import numpy as np

from loiternet.model import wind
from loiternet.model.arrays import FloatArray, as_complex
from loiternet.model.plan import Plan
from loiternet.verifier.violation import Violation, worst

_ROUNDING_S = 1e-9


def check_uploads(plan: Plan) -> Iterator[Violation]:
    upload_s, start_s = plan.parameters.upload_s, plan.upload_start_s
    if upload_s is None:
        return
    if start_s is None:
        yield Violation("upload", "the plan gives the sensors no upload times", 0.0, "")
        return

    def sensor(m: int) -> str:
        return f"sensor {plan.sensor_ids[m] if plan.sensor_ids else m!r}"

    uav = plan.assignment
    yield from worst(
        "upload",
        _farthest_m(plan, start_s, upload_s) - plan.parameters.coverage_radius_m,
        "m",
        lambda m: f"UAV {uav[m]} is out of range during the upload of {sensor(m)}",
    )
    yield from worst(
        "upload",
        upload_s - _until_next_s(plan, start_s),
        "s",
        lambda m: f"at UAV {uav[m]}, the upload of {sensor(m)} runs into the next",
        _ROUNDING_S,
    )


def _farthest_m(plan: Plan, start_s: FloatArray, upload_s: float) -> FloatArray:
    """Return how far each sensor's UAV can be from it during its upload.

    Early, late and in any wind, the UAV is on an arc of its circle. The farthest point of that arc
    is the one whose angle is farthest from the sensor's bearing.
    """
    p, orbits, uav = plan.parameters, plan.orbits, plan.assignment
    rate = 2 * np.pi / p.period_s
    middle_rad = orbits.phase_rad[uav] + orbits.direction[uav] * rate * (start_s + upload_s / 2)
    half_rad = rate * (upload_s / 2 + p.timing_tolerance_s) + _greatest_lag_rad(plan)[uav]
    offset = as_complex(plan.sensors_m) - as_complex(orbits.centre_m)[uav]
    off_rad = np.abs((np.angle(offset) - middle_rad + np.pi) % (2 * np.pi) - np.pi)
    arm = orbits.radius_m[uav] * np.exp(1j * np.minimum(off_rad + half_rad, np.pi))
    return np.abs(np.abs(offset) - arm) + p.position_tolerance_m


def _greatest_lag_rad(plan: Plan) -> FloatArray:
    """Return how far the strongest wind can put each UAV behind the schedule, or ahead of it.

    The lag peaks where the ground speed is that of calm air. With speeds as ratios to that one,
    the wind triangle there has V² = 1 + w² − 2w·cos ψ. Some direction of the wind puts that peak
    at any given instant.
    """
    p = plan.parameters
    if not p.wind_tolerance_m_s:
        return np.zeros(plan.n_uavs)
    w = p.wind_tolerance_m_s / plan.orbits.speed_m_s(p.period_s)
    airspeed = wind.airspeed_ratio(w)
    track_rad = np.arccos(np.clip((1 + w**2 - airspeed**2) / (2 * w), -1, 1))
    return np.abs(wind.lag_rad(track_rad, w, airspeed))


def _until_next_s(plan: Plan, start_s: FloatArray) -> FloatArray:
    """Return the time from the start of each upload to the start of its UAV's next."""
    order = np.lexsort((start_s, plan.assignment))
    uav, sorted_s = plan.assignment[order], start_s[order]
    is_first = np.diff(uav, prepend=-1) != 0
    next_s = np.roll(sorted_s, -1)
    next_s[np.roll(is_first, -1)] = sorted_s[is_first] + plan.parameters.period_s
    until_s = np.empty(len(order))
    until_s[order] = next_s - sorted_s
    return until_s
