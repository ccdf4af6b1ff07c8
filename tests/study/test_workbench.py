"""A new method: aiming at a measure, recording a search, and being compared fairly."""

import json
import os
import shutil
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import loiternet
from loiternet.config.compose import compose
from loiternet.config.problems import fleet_sizes
from loiternet.config.sweeps import check_study
from loiternet.views import charts
from loiternet.views.style import named, style_of
from studies import ROOT, STAGES, TINY, add_planner, cells, here, new_study, store, write

pytestmark = pytest.mark.xdist_group("workbench")
ONE = f"{TINY} study.realizations=1 study.problems=[paper] study.problems.paper.objectives=[power]"
FILES = {
    "measures/widest.py": """
        MAXIMIZE = True
        def measure(plan, scale=1.0):
            return scale * float(plan.orbits.radius_m.max())
    """,
    # It keeps the best of a few plans, by whatever it is asked to aim at.
    "planners/best_of.py": """
        import itertools, loiternet
        LABEL = "Best of 3 | *few*"
        PROBLEMS = ["paper", "robust"]
        def plan(scenario, objective, rng):
            plans = [loiternet.planners.joint(scenario, objective, rng, effort=0.02) for _ in "123"]
            costs = [loiternet.measure(one, objective, as_cost=True) for one in plans]
            history = list(itertools.accumulate(costs, min))[: 2 + int(rng.integers(2))]
            return plans[costs.index(min(costs))], {"history": history, "tried": 3}
    """,
}
SHORT = """
    import os, pickle, loiternet
    def plan(scenario, objective, rng, steps=1):
        pickle.dumps(os.path.isfile)  # as a pool would
        found = loiternet.planners.joint(scenario, objective, rng, effort=0.02)
        return found, {"history": [0] * steps}
"""
SETTINGS = (
    f"{TINY} study.realizations=3 study.problems=[paper,robust] "
    "study.schemes=[pe_tpmin_phases,enclosing_circles_power,joint_power,robust_power] "
    "study.problems.paper.objectives=[power,widest] study.problems.robust.objectives=[mean_age_s]"
)


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    folder = new_study(tmp_path_factory.mktemp("workbench") / "study")
    for name, text in FILES.items():
        write(folder / name, text)
    here(folder, SETTINGS, STAGES)
    return SimpleNamespace(
        folder=folder,
        metrics=json.loads((folder / "reports/metrics.json").read_text()),
        report=(folder / "reports/README.md").read_text(),
        table=lambda name: pd.read_csv(folder / f"reports/tables/{name}.csv"),
    )


def test_a_measure_is_aimed_at_and_ranked_by_in_its_own_direction(done):
    widest_m = {
        "best_of": store(done.folder, "planners/best_of").radius_m.sel(scheme="best_of:widest"),
        "joint": store(done.folder, "joint").radius_m,
        "enclosing_circles": store(done.folder, "enclosing_circles").radius_m,
        "paper": store(done.folder, "phase_iteration").radius_m.sel(sweep="fleet"),
    }
    widest_m = {name: one.max("uav").values.ravel() for name, one in widest_m.items()}
    for name, values_m in widest_m.items():
        figures = done.metrics["problems"]["paper"][name]["8"]
        assert figures["widest"] == pytest.approx(np.nanmean(values_m), abs=1e-3)
    board = done.table("leaderboard_paper").query("planned == 3")
    assert len(board) > 1
    assert board.widest.is_monotonic_decreasing
    best, last = board.method.iloc[[0, -1]]
    gap_m = (widest_m[last] - widest_m[best]).mean()
    assert board.widest_gap.iloc[-1] == pytest.approx(gap_m, abs=1e-3)


def test_on_a_problem_with_only_a_measure_the_joint_planner_enters_its_least_power(done):
    assert store(done.folder, "robust").scheme.values.tolist() == ["robust_power"]
    scheme = "best_of:mean_age_s@robust"
    plans = [
        loiternet.stored_plan(done.folder, realization=i, uavs=8, scheme=scheme) for i in range(3)
    ]
    figures = done.metrics["problems"]["robust"]["best_of"]["8"]
    ages_s = [loiternet.measure(plan, "mean_age_s") for plan in plans]
    assert figures["mean_age_s"] == pytest.approx(np.mean(ages_s), abs=1e-3)
    assert figures["power_w"] == pytest.approx(np.mean([p.mean_power_w for p in plans]), abs=1e-3)
    assert done.table("leaderboard_robust").mean_age_s.is_monotonic_increasing


def test_a_sequence_is_stored_and_drawn_with_each_run_held_at_its_end(done):
    history = store(done.folder, "planners/best_of").history.sel(scheme="best_of_power", n_uavs=8)
    expected = pd.DataFrame(history.values).ffill(axis=1).mean()
    table = done.table("sequence_best_of_history").query("scheme == 'best_of_power'")
    assert table["mean"].tolist() == pytest.approx(expected.tolist(), rel=1e-5)
    assert "figures/sequence_best_of_history.png" in done.report
    assert done.metrics["planners"]["best_of"]["8"]["tried"] == 3


def test_a_users_planner_is_shown_with_the_strongest_baseline_and_its_closest_approach(done):
    for name in ("planners", "fig08_power_by_n_uavs", "problem_paper", "gap_and_approach"):
        assert {"best_of_power", "enclosing_circles_power"} <= set(done.table(name).scheme), name
    assert "enclosing_circles_power" in set(done.table("planner_best_of").baseline)
    least_m = store(done.folder, "planners/best_of@robust").closest_approach_m.min().item()
    board = done.table("leaderboard_robust").set_index("method")
    assert board.least_approach_m["best_of@robust"] == pytest.approx(least_m, rel=1e-5)
    assert r"| Best of 3 \| \*few\* |" in done.report
    assert not done.table("measure_mean_age_s").scheme.str.contains("robust").any()


def test_a_label_that_begins_with_an_underscore_is_in_the_legend():
    figure = Figure(layout="constrained")
    with named({"draft": "_draft"}, []):
        figure.subplots().plot([1], [1], **style_of("draft_power").line())
    (entry,) = charts.add_legend(figure).legends[0].get_texts()
    assert "_draft" in entry.get_text()


def test_another_measure_recomputes_no_plan_and_a_sweep_shows_what_is_aimed_at(done, tmp_path):
    study = shutil.copytree(done.folder, tmp_path / "study")
    write(study / "measures/other.py", "def measure(plan): return 0")
    add_planner(study, "short", SHORT)
    output = here(
        study,
        f"{SETTINGS} planners.short.steps=[1,5]",
        STAGES[STAGES.index("planners") : STAGES.index("times")],
    )
    assert cells(output)["planners/best_of"] == (6, 0)
    assert "short:widest" in set(pd.read_csv(study / "reports/tables/sweep_short_steps.csv").scheme)
    assert set(pd.read_csv(study / "reports/tables/sequence_short_history.csv").step) == {0}


def test_a_setting_chooses_the_curves(done, tmp_path, monkeypatch):
    study = shutil.copytree(done.folder, tmp_path / "study")
    drawn, real = set(), charts.draw
    monkeypatch.setattr(charts, "draw", lambda *a, **k: (drawn.update(a[1].scheme), real(*a, **k)))
    here(study, f"{SETTINGS} report.curves=[paper,joint,best_of]", ["report"])
    assert {"best_of_power", "joint_power"} <= drawn
    assert "enclosing_circles_power" not in drawn
    with pytest.raises(SystemExit, match=r"report\.curves has jiont.*joint"):
        here(study, f"{SETTINGS} report.curves=[jiont]", ["report"])


def test_a_method_has_one_colour_and_two_have_two():
    with named({"a": "A", "b": "B"}, ["paper", "near"]):
        colours = [
            {style_of(scheme).colour for scheme in schemes.split()}
            for schemes in (
                "pe_tpmin_phases pe_ltmax_phases",
                "enclosing_circles_power enclosing_circles_lifetime",
                "joint_power joint_lifetime robust_power joint_power@near",
                "a_power a_lifetime a:hops a_power@near",
                "b_power b_lifetime",
            )
        ]
    assert list(map(len, colours)) == [1] * 5 == [1] * len(set.union(*colours))


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("study.problems.paper.objectives=[age]", "age, which is no measure.*mean_age_s.*widest"),
        ("measures.widest.scale=2", "aim at widest with its default keywords"),
    ],
)
def test_an_objective_that_cannot_be_aimed_at_is_refused_before_any_work(done, override, message):
    with pytest.raises(SystemExit, match=message):
        here(done.folder, f"{SETTINGS} {override}", [])


def test_fewer_fleet_sizes_hold_for_every_problem_but_one_that_is_given_its_own():
    overrides = ["study.n_uavs=[14,16,18]", "study.problems.traffic.n_uavs=[20]"]
    study = check_study(compose(ROOT / "conf", overrides)).study
    assert (fleet_sizes(study, "resilient"), fleet_sizes(study, "traffic")) == ([16, 18], [20])


def reason(study, planner, status="not_found"):
    return json.loads(store(study, f"planners/{planner}").failures)[status]["reason"]


def test_the_global_generators_are_seeded_for_each_cell(tiny):
    text = """
        import random, loiternet, numpy as np
        def plan(scenario, objective, rng):
            with open("draws.txt", "a") as log:
                print(random.random(), np.random.random(), file=log)
            raise loiternet.NoPlanError("none")
    """

    def draws(name, overrides):
        add_planner(tiny, name, text)
        here(tiny, f"{TINY} {overrides}", ["planners"])
        lines = (tiny / "draws.txt").read_text().splitlines()
        (tiny / "draws.txt").unlink()
        return lines

    first = draws("mine", "")
    assert len(set(" ".join(first).split())) == 16
    shutil.rmtree(tiny / ".dvc/tmp/cells/planners")
    shutil.rmtree(tiny / "data/planners")
    assert draws("mine", "study.problems.paper.objectives=[lifetime]") == first[1::2]
    assert not set(draws("mine", "seed=1")) & set(first)


LIVES_ON = """
    import time, joblib, loiternet
    def burn():
        began = time.process_time()
        while time.process_time() < began + 0.5:
            pass
    def plan(scenario, objective, rng):
        joblib.Parallel(n_jobs=2)(joblib.delayed(burn)() for _ in range(2))
        raise loiternet.NoPlanError("none")
"""
RUNS_A_PROGRAM = """
    import subprocess, loiternet
    PROBLEMS = ["paper", "robust"]
    def plan(scenario, objective, rng):
        subprocess.run(["true"])
        raise loiternet.NoPlanError("none")
"""


def test_a_pool_that_lives_on_is_timed_and_a_process_that_is_not_observed_is_warned_of(tiny):
    add_planner(tiny, "pooled", LIVES_ON)
    add_planner(tiny, "runs", RUNS_A_PROGRAM)
    shutil.copy(ROOT / "examples/lattice.py", tiny / "planners")
    output = here(tiny, f"{TINY} study.realizations=1", ["sensors", "planners"])
    assert (store(tiny, "times/planners/pooled").processor_s > 0.9).all()
    warnings = [line for line in output.splitlines() if "cannot be observed" in line]
    assert [line.split("--recompute ")[1] for line in warnings] == [
        "planners/pooled`.",
        "planners/runs`.",
    ]


def test_a_file_that_a_planner_tests_for_or_dates_is_followed(tiny):
    text = """
        import os, pathlib, loiternet
        def plan(scenario, objective, rng):
            newest = max(["a.ckpt", "b.ckpt"], key=os.path.getmtime)
            raise loiternet.NoPlanError(f"{newest} {pathlib.Path('c.ckpt').exists()}")
    """
    add_planner(tiny, "resumes", text)

    def seen():
        return cells(here(tiny, ONE, ["planners"]))["planners/resumes"][1], reason(tiny, "resumes")

    write(tiny / "a.ckpt", "")
    write(tiny / "b.ckpt", "")
    os.utime(tiny / "a.ckpt", (1, 1))
    assert [seen(), seen()] == [(4, "b.ckpt False"), (0, "b.ckpt False")]
    os.utime(tiny / "b.ckpt", (0, 0))
    assert seen() == (4, "a.ckpt False")
    write(tiny / "c.ckpt", "")
    assert seen() == (4, "a.ckpt True")


def test_a_planner_that_patches_the_power_curve_is_told_which_rule_it_broke(tiny):
    text = """
        import loiternet
        from loiternet.model.power import PowerCurve
        real = PowerCurve.power_w
        PowerCurve.power_w = lambda curve, radius_m: real(curve, radius_m) / 2
        def plan(scenario, objective, rng):
            return loiternet.planners.paper(scenario, objective, rng)
    """
    add_planner(tiny, "patches", text)
    here(tiny, ONE, ["planners"])
    assert "power" in reason(tiny, "patches", "rejected")
