"""A study's planners/NAME.py."""

import json
import shlex
import shutil
import subprocess

import pandas as pd
import pytest

import loiternet
from loiternet.cli import main
from loiternet.planning.outcome import Status
from studies import (
    ROOT,
    TINY,
    add_planner,
    cells,
    edit,
    environment,
    here,
    new_cells,
    new_study,
    store,
)

LATER = ["planners", "stress", "measures", "metrics"]
BY_HELPER = """
    import loiternet
    from planners import efforts
    def plan(scenario, objective, rng):
        found = loiternet.planners.joint(scenario, objective, rng, effort=efforts.LOW)
        return found, {"widest": found.orbits.radius_m.max()}
"""


def test_a_planner_is_run_reported_swept_and_rerun_alone(tiny):
    add_planner(tiny, "efforts", "LOW = 0.1")
    add_planner(tiny, "quick", BY_HELPER)
    shutil.copy(ROOT / "examples/lattice.py", tiny / "planners")
    assert cells(here(tiny, TINY, LATER))["planners/lattice"] == (0, 8)

    edit(tiny / "planners/efforts.py", "0.1", "0.15")
    assert new_cells(here(tiny, TINY, ["planners"])) == {"planners/quick": 8}
    output = here(tiny, f"{TINY} planners.lattice.inset=[0,0.1]", [*LATER, "report", "times"])
    assert (cells(output)["planners/lattice"], cells(output)["planners/quick"]) == ((8, 8), (8, 0))

    centre_m = store(tiny, "planners/lattice").centre_m.std("uav").mean("realization")
    assert (
        centre_m.sel(lattice_inset=0.1) / centre_m.sel(lattice_inset=0)
    ).values == pytest.approx(0.9, abs=0.01)
    power_w = store(tiny, "planners/quick").power_w.sel(scheme="quick_power")
    figures = json.loads((tiny / "reports/metrics.json").read_text())["planners"]["quick"]["8"]
    assert (figures["planned"], figures["power_w"]) == (
        4,
        pytest.approx(power_w.values.mean(), abs=1e-3),
    )
    assert figures.keys() == {"planned", "power_w", "lifetime_s", "widest"}
    radius_m = store(tiny, "planners/quick").radius_m.sel(scheme="quick_power")
    assert figures["widest"] == pytest.approx(radius_m.max("uav").values.mean(), abs=1e-3)
    times = pd.read_csv(tiny / "reports/times/tables/quality_by_time.csv").set_index("scheme")
    quick_s = store(tiny, "times/planners/quick").processor_s.sel(scheme="quick_power")
    assert 0 < times.median_s["quick_power"] == pytest.approx(quick_s.median().item(), rel=1e-4)
    assert {"pe_tpmin_phases", "joint_power", "lattice_lifetime"} <= set(times.index)
    for figure in ("planners", "planner_quick", "planner_lattice", "sweep_lattice_inset"):
        assert f"figures/{figure}.png" in (tiny / "reports/README.md").read_text()

    shutil.rmtree(tiny / "planners")
    here(tiny, TINY, LATER)
    assert json.loads((tiny / "reports/metrics.json").read_text())["planners"] == {}


def test_a_plan_under_looser_rules_is_rejected_and_no_plan_is_a_status(tiny):
    text = """
        import dataclasses, loiternet
        def plan(scenario, objective, rng):
            if objective == "lifetime":
                raise loiternet.NoPlanError("not for that")
            rules = dataclasses.replace(scenario.parameters, coverage_radius_m=200.0)
            scenario = dataclasses.replace(scenario, parameters=rules)
            return loiternet.planners.joint(scenario, objective, rng, effort=0.05)
    """
    add_planner(tiny, "cheat", text)
    output = here(tiny, TINY, [*LATER, "report"])
    assert "`cheat` has no plan in any cell" in output
    assert "the plan's coverage_radius_m is 200.0" in output
    assert store(tiny, "metrics").failed.sel(comparison="cheat_power_vs_joint").sum() == 4
    assert "| 0 of 0 | 4 |" in (tiny / "reports/README.md").read_text()
    status = store(tiny, "planners/cheat").status.values.reshape(4, 2)
    assert status.tolist() == [[Status.REJECTED, Status.NOT_FOUND]] * 4
    figures = json.loads((tiny / "reports/metrics.json").read_text())["planners"]["cheat"]["8"]
    assert figures == {"planned": 0, "power_w": None, "lifetime_s": None}


def test_a_bug_stops_the_run_with_its_cell_and_a_command_that_debugs_that_cell(tiny):
    add_planner(tiny, "buggy", "def plan(scenario, objective, rng):\n    return rng.no_such\n")
    with pytest.raises(SystemExit) as stop:
        here(tiny, TINY, ["planners"])
    said = str(stop.value)
    assert 'buggy.py", line 2, in plan' in said
    assert "n_uavs=8 scheme=buggy_" in said
    done = subprocess.run(
        shlex.split(said.splitlines()[-1]),
        cwd=tiny,
        env=environment(tiny),
        input="p 'sensors', len(scenario.sensors_m)\nq\n",
        capture_output=True,
        text=True,
    )
    assert "(Pdb) ('sensors', 800)" in done.stdout


@pytest.mark.parametrize(
    ("name", "text", "overrides", "message"),
    [
        ("joint", "def plan(a, b, c): pass", "", "rename"),
        ("mine", "def plan(a): pass", "", "cannot be called"),
        ("mine", "def plan(a, b, c, k=1): pass", "planners.mine.kk=2", "kk"),
        ("mine", "def plan(a, b, c): pass", "planners.other.k=2", "no planners/other.py"),
    ],
)
def test_a_slip_in_a_planners_form_is_named_before_any_work(
    tmp_path, name, text, overrides, message
):
    add_planner(study := new_study(tmp_path / "study"), name, text)
    with pytest.raises(SystemExit, match=message):
        here(study, f"{TINY} {overrides}", [])


def test_any_stored_plan_can_be_fetched_and_exported(tiny, capsys):
    for name in ("radius", "phase_iteration", "joint", "robust"):
        plans = store(tiny, name).isel(realization=2).squeeze()
        plans = plans.sel(sweep="fleet") if "sweep" in plans.dims else plans
        for scheme in plans.scheme.values.tolist():
            plan = loiternet.stored_plan(tiny, realization=2, uavs=8, scheme=scheme)
            assert plan.mean_power_w == pytest.approx(plans.power_w.sel(scheme=scheme).item())
            assert plan.parameters.timing_tolerance_s == (name == "robust")

    words = ["export", "--study", str(tiny), "--uavs", "8", "--scheme", "robust_power"]
    assert main([*words, "--realization", "2", "--out", str(tiny / "out")]) == 0
    assert main(["verify", str(tiny / "out/plan.json")]) == 0
    assert (tiny / "out/report.html").exists()
    assert main([*words, "--realization", "9", "--out", str(tiny / "out")]) == 2
    assert "It has 0 to 3" in capsys.readouterr().err


def test_a_plan_under_stricter_rules_is_stored_whole(tiny):
    text = """
        import dataclasses, loiternet
        def plan(scenario, objective, rng):
            rules = dataclasses.replace(scenario.parameters, reading_bytes=4000, goodput_bit_s=5e6)
            scenario = dataclasses.replace(scenario, parameters=rules)
            return loiternet.planners.joint(scenario, objective, rng, effort=0.05)
    """
    add_planner(tiny, "split", text)
    here(tiny, f"{TINY} study.realizations=1", ["sensors", "planners"])
    plan = loiternet.stored_plan(tiny, realization=0, uavs=8, scheme="split_power")
    assert len(plan.route_bytes) > plan.n_uavs
    assert plan.route_bytes.sum() == 800 * 4000
