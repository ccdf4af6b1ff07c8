"""The joint planner's gradient, against finite differences."""

from dataclasses import replace

import numpy as np
import pytest

from cases import BATTERY_J, JOINT
from loiternet.model.plan import Scenario
from loiternet.planning.joint import descent, penalty
from loiternet.planning.joint.layout import SEND
from loiternet.planning.joint.planner import plan_joint


@pytest.mark.parametrize("objective", ["power", "lifetime"])
@pytest.mark.parametrize("timing_s", [0.0, 1.0])
def test_the_gradient_is_the_slope_of_the_value(monkeypatch, rng, objective, timing_s):
    met, real = {}, descent._relax

    def recorded(state, *rest):
        problem = descent.penalty_near(state, *rest)
        met[problem.timing] = problem, state.copy()
        return real(state, *rest)

    monkeypatch.setattr(descent, "_relax", recorded)
    rules = replace(JOINT, timing_tolerance_s=timing_s, min_separation_m=120.0)
    battery_j = BATTERY_J * rng.uniform(0.8, 1.2, 9)
    scenario = Scenario(rules, rng.uniform(-540, 540, (500, 2)), np.zeros(2), battery_j)
    plan_joint(scenario, objective, rng, 0.1, disjoint=timing_s > 0)

    assert met.keys() == {penalty.UNTIMED, penalty.TIMED, penalty.SLOTTED}
    for timing, (problem, state) in met.items():
        state = state + rng.normal(0, 0.15, state.shape)  # so that every kind of rule is broken
        gradient, slope, unused = np.zeros((3, *state.shape))
        penalty.evaluate(problem, state, gradient)
        for index in np.ndindex(state.shape):
            step = np.zeros(state.shape)
            step[index] = 1e-6
            up, down = (penalty.evaluate(problem, state + s, unused) for s in (step, -step))
            slope[index] = (up - down) / 2e-6
        if timing == penalty.SLOTTED:
            slope[:, SEND] = 0  # those are held fixed
        assert gradient == pytest.approx(slope, abs=1e-5 * np.abs(slope).max())
