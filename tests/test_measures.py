"""Measures by their names, as objectives of the built-in planners and of the example's search."""

import runpy
import sys

import numpy as np
import pytest

from cases import BATTERY_J, JOINT, PAPER, chain, small_case
from loiternet import InputError, Scenario, measure, planners
from loiternet.planning.contract import run_planner
from loiternet.runner.isolation.importing import forget_imports
from studies import ROOT

OWN_FILES = {
    "helper": "SCALE = 2",
    "width": (
        "from helper import SCALE\n"
        "print('imported')\n"
        "MAXIMIZE = True\n"
        "def measure(plan, more=1): return SCALE * plan.orbits.radius_m.max() + more"
    ),
    "radii": "def measure(plan): return plan.orbits.radius_m",
}


@pytest.fixture
def study(tmp_path, monkeypatch):
    (tmp_path / "measures").mkdir()
    for name, text in OWN_FILES.items():
        (tmp_path / f"measures/{name}.py").write_text(text)
    monkeypatch.chdir(tmp_path)
    yield tmp_path
    forget_imports()


def test_built_in_measures_and_which_way_is_better():
    speed_m_s = 2 * np.pi * 100 / 20
    power_w = (JOINT.c1 + JOINT.c2 / (9.8 * 100) ** 2) * speed_m_s**3 + JOINT.c2 / speed_m_s
    for name, value, sign in [
        ("power", power_w, 1),
        ("lifetime", BATTERY_J / power_w, -1),
        ("hops", 1.5, 1),
        ("capacity_bytes", 5e6 * 0.5 / 8 / 2, -1),
    ]:
        assert measure(chain(), name) == pytest.approx(value)
        assert measure(chain(), name, as_cost=True) == pytest.approx(sign * value)


def test_a_users_measure_is_imported_once_from_the_working_directory(study, monkeypatch, capsys):
    path = list(sys.path)
    assert measure(chain(), "width") == 201
    assert measure(chain(), "width", as_cost=True) == -201
    assert (capsys.readouterr().out, sys.path) == ("imported\n", path)
    monkeypatch.chdir(study / "measures")
    with pytest.raises(InputError, match="no measure 'width'"):
        measure(chain(), "width")


@pytest.mark.parametrize("name", ["age", "helper", "../measures/width", ""])
def test_an_unknown_name_gets_the_list_of_measures(study, name):
    with pytest.raises(InputError, match=r"from power, lifetime, .*mean_age_s.*, radii, width, or"):
        measure(chain(), name)


def test_a_measure_takes_a_plan_and_gives_one_number(study):
    with pytest.raises(InputError, match=r"measures/radii\.py must return one number"):
        measure(chain(), "radii")
    with pytest.raises(InputError, match="not of Orbits"):
        measure(chain().orbits, "power")


@pytest.mark.parametrize("planner", [planners.joint, planners.paper])
def test_a_built_in_planner_meets_any_measure_with_its_plan_of_least_power(study, planner):
    small = small_case(0)[0].scenario
    battery_j = small.battery_j * np.linspace(0.8, 1.2, 9)
    scenario = Scenario(PAPER, 1.1 * small.sensors_m - 50, small.sink_m, battery_j)

    def radii_m(objective):
        return planner(scenario, objective, np.random.default_rng(0)).orbits.radius_m.tolist()

    assert radii_m("mean_age_s") == radii_m("width") == radii_m("power") != radii_m("lifetime")
    with pytest.raises(InputError, match="no measure 'energy'"):
        radii_m("energy")


def test_the_example_improves_its_plan_and_beats_the_joint_planner_at_the_age(rng):
    evolution = runpy.run_path(ROOT / "examples/evolution.py")["plan"]
    sensors_m, battery_j = rng.uniform(0, 1500, (2000, 2)), np.full(18, BATTERY_J)
    scenario = Scenario(PAPER, sensors_m, np.full(2, 750.0), battery_j)
    plans = {}
    for objective in ("power", "mean_age_s"):
        answer = evolution(scenario, objective, rng)
        plans[objective] = run_planner(lambda *_, answer=answer: answer, scenario, objective, rng)
        history = [value for value in answer[1]["history"] if not np.isnan(value)]
        assert history == sorted(history, reverse=True)
        assert history[0] > history[-1] == measure(plans[objective], objective)
    plans["joint"] = planners.joint(scenario, "mean_age_s", rng, effort=0.25)
    assert min(plans, key=lambda name: measure(plans[name], "mean_age_s")) == "mean_age_s"
