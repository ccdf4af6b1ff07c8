"""Problems, measures and fields of one's own, and figures fit to print."""

import json
import re
import shutil
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import yaml

import loiternet
from loiternet.cli import main
from loiternet.config.compose import compose
from loiternet.config.convert import parameters, scheme_parameters
from loiternet.config.schemes import scheme_of
from loiternet.config.sweeps import check_study
from loiternet.views.report.layouts import Table, plain
from studies import ROOT, STAGES, TINY, cells, edit, here, new_cells, new_study, store, write

pytestmark = pytest.mark.xdist_group("benchmark")
FILES = {
    "fields/plot.py": """
        def sensors(rng, side_m=1500.0):
            return rng.uniform(0, side_m, (300, 2)) + 1000
    """,
    "measures/widest.py": """
        def measure(plan, scale=1.0):
            return scale * float(plan.orbits.radius_m.max())
    """,
    "planners/my_way.py": """
        import loiternet
        PROBLEMS = ["paper", "robust", "near"]
        DEADLINE_SWEEP = UNEQUAL_BATTERIES = True
        def plan(scenario, objective, rng, way="a&b"):
            if way != "a&b":
                raise loiternet.NoPlanError("not that way")
            found = loiternet.planners.joint(scenario, objective, rng, effort=0.05)
            return loiternet.planners.complete(scenario, found.orbits)
    """,
    "conf/problem/near.yaml": "radio: {link_range_m: 200}",
}
SETTINGS = (
    f"{TINY} study.realizations=2 field.kind=plot fields.plot.side_m=900 "
    "study.schemes=[pe_tpmin_phases,enclosing_circles_power,"
    "joint_power,joint_lifetime,robust_power] "
    "study.problems=[paper,robust,near] study.problems.near.n_uavs=[9] "
    "study.problems.near.objectives=[power] study.deadline_sweep.deadlines_s=[50] report.style=ieee"
)


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    folder = new_study(tmp_path_factory.mktemp("benchmark") / "study")
    for name, text in FILES.items():
        write(folder / name, text)
    output = here(folder, SETTINGS, STAGES)
    metrics = json.loads((folder / "reports/metrics.json").read_text())
    return SimpleNamespace(folder=folder, output=output, metrics=metrics)


def test_a_field_of_ones_own_is_drawn_with_its_keywords_and_has_the_sink_at_its_centre(done):
    sensors_m = store(done.folder, "sensors").sensors_m
    assert sensors_m.shape == (2, 300, 2)
    assert 1000 < sensors_m.min() < sensors_m.max() < 1900
    assert store(done.folder, "sink").sink_m.values == pytest.approx(np.full((2, 2), 1450), abs=15)
    assert "field.side_m has no effect on fields/plot.py" in done.output


def test_each_problem_is_run_under_its_rules_at_its_sizes_and_has_a_leaderboard(done):
    problems = done.metrics["problems"]
    assert {name: set(on) for name, on in problems.items()} == {
        "paper": {"paper", "enclosing_circles", "joint", "my_way"},
        "robust": {"joint", "my_way"},
        "near": {"joint", "my_way"},
    }
    assert problems["paper"]["joint"] == done.metrics["joint"]
    assert problems["robust"]["joint"] == done.metrics["robust"]
    assert problems["near"]["my_way"]["9"].keys() == done.metrics["joint"]["8"].keys()
    near = loiternet.stored_plan(done.folder, realization=0, uavs=9, scheme="my_way_power@near")
    robust = loiternet.stored_plan(done.folder, realization=0, uavs=8, scheme="my_way_power@robust")
    assert (near.parameters.link_range_m, robust.parameters.interference_range_m) == (200, 440)

    board = pd.read_csv(done.folder / "reports/tables/leaderboard_near.csv")
    power_w = {
        "joint@near": store(done.folder, "problems/near").power_w.values.ravel(),
        "my_way@near": store(done.folder, "planners/my_way@near").power_w.values.ravel(),
    }
    best, second = sorted(power_w, key=lambda method: power_w[method].mean())
    assert board.method.tolist() == [best, second]
    assert board.power_w_gap[1] == pytest.approx((power_w[second] - power_w[best]).mean(), abs=1e-4)


def test_a_planner_may_enter_the_deadline_sweep_and_plan_for_unequal_batteries(done):
    table = pd.read_csv(done.folder / "reports/tables/fig13_lifetime_unequal_by_deadline.csv")
    assert table.query("scheme == 'my_way_lifetime_unequal'").deadline.tolist() == [50]
    cell = {"realization": 1, "uavs": 8, "scheme": "my_way_lifetime_unequal", "deadline": 50}
    plan = loiternet.stored_plan(done.folder, **cell)
    assert (plan.parameters.deadline_s, len(set(plan.battery_j))) == (50, 8)


def test_a_measure_is_applied_to_every_stored_plan(done):
    widest = done.metrics["measures"]["widest"]
    assert widest.keys() == done.metrics["measures"]["hops"].keys()
    assert {"pe_tpmin", "joint_lifetime", "robust_power", "my_way_power@near"} <= widest.keys()
    radius_m = store(done.folder, "problems/near").radius_m.max("uav").values
    assert widest["joint_power@near"] == {"9": pytest.approx(radius_m.mean(), abs=1e-3)}
    assert "figures/measure_widest.png" in (done.folder / "reports/README.md").read_text()


def test_an_edited_measure_or_field_is_not_stale_and_strings_are_swept(done, tmp_path):
    study = shutil.copytree(done.folder, tmp_path / "study")
    edit(study / "measures/widest.py", "max()", "min()")
    assert new_cells(here(study, SETTINGS, ["planners", "measures"])).keys() == {"measures/widest"}

    swept = f"{SETTINGS} report.style=screen \"planners.my_way.way=['a&b',other]\""
    output = here(study, swept, STAGES[STAGES.index("planners") : STAGES.index("times")])
    assert cells(output)["planners/my_way@near"] == (2, 2)
    assert "figures/sweep_my_way_way.png" in (study / "reports/README.md").read_text()
    counted = json.loads((study / "reports/metrics.json").read_text())["cells"]
    assert counted["ok"] == done.metrics["cells"]["ok"]  # the other way plans nothing
    words = ["export", "--study", str(study), "--realization", "0", "--uavs", "8", "--scheme"]
    words += ["my_way_power", "--out", str(tmp_path / "out")]
    assert (main([*words, "my_way_way=a&b"]), main([*words, "my_way_way=other"])) == (0, 1)

    edit(study / "fields/plot.py", "300", "200")
    assert cells(here(study, SETTINGS, ["sensors"]))["sensors"] == (0, 2)


def test_figures_are_of_column_width_with_embedded_fonts(done):
    for figure in (done.folder / "reports/figures").glob("*.png"):
        pdf = figure.with_suffix(".pdf").read_bytes()
        if figure.stem != "instances":  # the gallery needs a page
            assert re.search(rb"/MediaBox \[ 0 0 250\.\d+ ", pdf), figure.name  # of 251 points
        assert b"/FontFile2" in pdf
        assert b"/Type3" not in pdf


def test_tables_are_written_for_booktabs_and_keep_a_users_text_as_text(done):
    assert r"my\_way" in (done.folder / "reports/tables/leaderboard_robust.tex").read_text()
    table = Table(["`a_b`"], [[plain(r"5% & $x_1$ | \input")]])
    assert table.latex().splitlines()[2:5] == [
        r"\shortstack[l]{a\_b} \\",
        r"\midrule",
        r"5\% \& \$x\_1\$ \textbar{} \textbackslash{}input \\",
    ]


def test_a_problem_sets_its_rules_and_any_override_wins():
    def rules(*overrides):
        config = check_study(compose(ROOT / "conf", ["problem=robust", *overrides]))
        return config.tolerance.timing_s, config.radio.interference_range_m

    assert rules() == (1, 440)
    assert rules("tolerance.timing_s=0.2") == (0.2, 440)
    assert rules("tolerance=flight") == (0.5, 440)


@pytest.mark.parametrize(
    ("text", "override", "message"),
    [
        ("", "problem=nowhere", "no problem nowhere. Choose from"),
        ("solver: {alpha: 1}", "study.problems=[mine]", "sets solver.alpha"),
        ("radio: {link_range: 9}", "study.problems=[mine]", "under the problem mine, radio.link_r"),
        ("radio: [", "study.problems=[mine]", "cannot read"),
        ("", "problems.mine.radio.slot_s=1", "study.problems does not list"),
    ],
)
def test_a_slip_in_a_problem_is_named(tmp_path, text, override, message):
    conf = shutil.copytree(ROOT / "conf", tmp_path / "conf")
    write(conf / "problem/mine.yaml", text)
    with pytest.raises(loiternet.InputError, match=message):
        check_study(compose(conf, [override]))


def test_a_problem_may_have_another_aircraft(tmp_path):
    conf = shutil.copytree(ROOT / "conf", tmp_path / "conf")
    small = yaml.safe_load((conf / "aircraft/small.yaml").read_text())
    write(conf / "problem/mine.yaml", yaml.safe_dump({"aircraft": small}))
    config = check_study(compose(conf, ["study.problems=[mine]"]))
    expected = parameters(check_study(compose(conf, ["aircraft=small"])), 60)
    assert scheme_parameters(config, scheme_of("any_power@mine")) == expected
