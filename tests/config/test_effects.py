"""Every setting changes what `loiternet plan` writes, is refused, or is said to have no effect."""

import warnings
from functools import cache

import numpy as np
import pytest

import loiternet
from loiternet.config.compose import compose
from loiternet.config.trees import leaves
from loiternet.formats.plans.plan_json import plan_text
from studies import ROOT

# A setting need not bind on every field, so it has several chances.
PERIODS_S = (20, 20, 20, 40, 20, 20, 20)
UAVS = (8, 8, 8, 8, 8, 8, 6)  # eight can all fly the best radius, at any effort
# Where a tenth more is no valid value, or too little to matter.
OTHER = {
    "seed": 1,
    "mission.period_s": 24,
    "mission.max_period_s": 30,
    "radio.slot_s": 1,
    "radio.coverage_radius_m": 200,
    "radio.altitude_m": 70,
    "radio.environment": "urban",
    "radio.interference_range_m": 300,
    "radio.goodput_bit_s": 5e6,
    "traffic.upload_s": 0.01,
    "tolerance.lost_uavs": 1,
    "radio.link_margin_m": 40,
    "radio.coverage_margin_m": 10,
    "aircraft.battery_reserve": 0.1,
    "joint.effort": 2,
    "joint.disjoint_circles": True,
    "flight.autopilot": "px4",
    "flight.site_elevation_m": 900,
    "solver.slot_treatment": "scale",
    "solver.max_draws": 1,
    "solver.alpha": 0.5,
    "solver.max_iterations": 1,
    "solver.tolerance": 0.5,
}
KEYS = dict(leaves(compose(ROOT / "conf")))
AIRFRAME = {k: v for k, v in leaves(compose(ROOT / "conf", ["aircraft=small"])) if "frame." in k}
# These are documented to give the same plans, and the radius tests hold them to that.
for key in ("aircraft.airframe", "solver.backend", "solver.ltmax"):
    del KEYS[key]


@cache
def outcome(case, method, *overrides):
    """Return the plan as it is written, or the error or warning in its place."""
    job = {"uavs": UAVS[case], "crs": 4326, "objective": "lifetime", "method": method}
    field = np.random.default_rng(case).uniform([47, 8], [47.009, 8.013], (150, 2))
    quick = [f"mission.period_s={PERIODS_S[case]}", *["joint.effort=0.1"] * (method == "joint")]
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*no effect")
        try:
            plan = loiternet.plan(field, **job, overrides=[*quick, *overrides])
            return plan_text(plan)
        except (loiternet.InputError, loiternet.NoPlanError, UserWarning) as error:
            return error


@pytest.mark.filterwarnings("ignore:radio.coverage_radius_m is")
@pytest.mark.parametrize("method", ["joint", "paper"])
@pytest.mark.parametrize("key", [*KEYS, *AIRFRAME])
def test_no_setting_is_passed_over_in_silence(key, method):
    base, value = ["aircraft=small"] * (key in AIRFRAME), (KEYS | AIRFRAME)[key]
    base += ["aircraft.max_speed_m_s=null", "aircraft.max_bank_deg=null"] * (key in AIRFRAME)
    other = OTHER.get(key, 1.1 * value or 1.0 if isinstance(value, float) else 2)
    planned = (k for k in range(len(PERIODS_S)) if isinstance(outcome(k, method, *base), str))
    pairs = (
        (outcome(k, method, *base), outcome(k, method, *base, f"{key}={other}")) for k in planned
    )
    changed = next((after for before, after in pairs if after != before), None)
    assert changed is not None
    if isinstance(changed, loiternet.InputError | UserWarning):
        assert key in str(changed)
