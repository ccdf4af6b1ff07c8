"""The stores, the metrics and the report of the smoke study."""

import json
import re
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import loiternet
from cases import PAPER
from loiternet.model.orbits import Orbits
from loiternet.model.plan import Routes, Scenario
from loiternet.planning.outcome import Status
from loiternet.study.results import gathered
from loiternet.verifier.rules import verify
from studies import ROOT, STAGES, TINY, here, store

pytestmark = pytest.mark.xdist_group("smoke")
HEADLINE = {"n_uavs": 18, "deadline": 60, "sweep": "fleet"}


@pytest.mark.parametrize(
    "name", ["sink", *STAGES[:9], "measures/built_in", "stress/joint", "metrics"]
)
def test_xarray_opens_every_store_with_no_warning(smoke, name):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        data = xr.open_zarr(smoke.folder / f"data/{name}.zarr").load()
    assert data.format_version == 1
    if name != "metrics":
        assert data.status.dims[0] == "realization"
        assert all("units" in data[one].attrs for one in data.data_vars if one != "status")


def test_the_example_in_the_docs_runs(smoke, monkeypatch, capsys):
    monkeypatch.chdir(smoke.folder)
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs/stores.md").read_text(), re.DOTALL)[1])
    assert "n_uavs" in capsys.readouterr().out


@pytest.mark.parametrize("name", ["radius", "phase_iteration", "joint"])
def test_stored_plans_can_be_rebuilt_and_verify(smoke, name):
    plans = store(smoke.folder, name)
    plans = plans.sel({k: v for k, v in HEADLINE.items() if k in plans.dims}).isel(realization=1)
    served = store(smoke.folder, "clustering").assignment.sel(n_uavs=18, realization=1)
    sensors = store(smoke.folder, "sensors").sensors_m[1].values
    for scheme in plans.scheme.values:
        at = plans.sel(scheme=scheme).dropna("hop", how="all", subset=["hop_slot"])
        orbits = Orbits(
            at.centre_m.values, at.radius_m.values, at.phase_rad.values, at.direction.values
        )
        routes = Routes(*(at[f"hop_{part}"].values.astype(int) for part in Routes._fields))
        scenario = Scenario(PAPER, sensors, np.full(2, 750.0), at.energy_j.values)
        plan = scenario.plan(at.get("assignment", served).values.astype(int), orbits, routes)
        assert verify(plan) == []
        lifetime_s = at.lifetime_unequal_s if re.search("unequal|ranked", scheme) else at.lifetime_s
        assert (plan.mean_power_w, plan.lifetime_s) == pytest.approx(
            (at.power_w.item(), lifetime_s.item())
        )


def test_the_deadline_sweep_shares_one_start(smoke):
    graph = store(smoke.folder, "temporal_graph")
    phases = graph.phase_rad.sel(sweep="deadline", n_uavs=18)
    assert phases.sel(deadline=40).values.tolist() == phases.sel(deadline=60).values.tolist()
    assert (graph.status.sel(sweep="fleet", deadline=40) == Status.NOT_RUN).all()


def test_metrics_and_tables_match_scipy(smoke):
    power = store(smoke.folder, "radius").power_w.sel(HEADLINE)
    pe, eat = (power.sel(scheme=name).values for name in ("pe_tpmin", "eat_tpmin"))
    metrics = json.loads((smoke.folder / "reports/metrics.json").read_text())
    saving = 100 * (1 - pe.mean() / eat.mean())
    assert metrics["headline"]["power_saving_vs_eat_pct"] == pytest.approx(saving, abs=1e-3)
    slopes = 100 * np.array([-1, pe.mean() / eat.mean()]) / eat.mean()
    half = stats.t.ppf(0.975, 3) * np.sqrt(slopes @ np.cov(pe, eat) @ slopes / 4)
    assert metrics["headline_ci95"]["power_saving_vs_eat_pct"] == pytest.approx(half, abs=1e-3)
    joint = store(smoke.folder, "joint").sel(n_uavs=16, scheme="joint_lifetime")
    assert metrics["joint"]["16"]["lifetime_s"] == pytest.approx(
        joint.lifetime_s.values.mean(), abs=1e-3
    )
    assert (metrics["realizations"], metrics["joint"]["16"]["planned"]) == (4, 4)

    table = pd.read_csv(smoke.folder / "reports/tables/fig08_power_by_n_uavs.csv")
    row = table.set_index(["scheme", "n_uavs"]).loc["pe_tpmin", 18]
    interval = stats.ttest_1samp(pe, 0).confidence_interval()
    assert (row["mean"] - row.ci95, row["mean"] + row.ci95) == pytest.approx(interval, rel=1e-5)


def test_several_blocks_give_the_means_gains_and_counts_of_all_the_fields(tiny, monkeypatch):
    monkeypatch.setattr(gathered, "_REALIZATIONS_AT_ONCE", 25)  # so that several tasks reduce them
    schemes = "fixed,pe_ltmax_phases,joint_lifetime"
    hard = "field.side_m=1020 joint.effort=0.01"  # so that some fields fail, and ours can lose
    here(tiny, f"{TINY} study.realizations=60 study.schemes=[{schemes}] {hard}")
    at = {"n_uavs": 8, "deadline": 60, "sweep": "fleet"}
    summary = store(tiny, "metrics").sel(at)
    fixed = store(tiny, "radius").lifetime_s.sel(**at, scheme="fixed").values
    paper = store(tiny, "phase_iteration").lifetime_s.sel(**at, scheme="pe_ltmax_phases").values
    joint = store(tiny, "joint").sel(n_uavs=8, scheme="joint_lifetime")
    ours = summary.sel(scheme="joint_lifetime")
    assert ours.least_approach_m == joint.closest_approach_m.min()
    assert ours["count"].sel(status="ok") == joint.lifetime_s.count()
    for name, scheme, baseline in (
        ("lifetime_gain_vs_fixed_pct", paper, fixed),
        ("joint_lifetime", joint.lifetime_s.values, paper),
    ):
        both, compared = ~np.isnan(scheme + baseline), summary.sel(comparison=name)
        scheme, baseline = scheme[both], baseline[both]
        interval = stats.ttest_rel(scheme, baseline).confidence_interval()
        assert 25 < compared.pairs == both.sum() < 60
        assert compared.gain_pct == pytest.approx(100 * (scheme.mean() / baseline.mean() - 1))
        assert compared.gain + compared.gain_ci95 == pytest.approx(interval.high)
        assert compared.worse == (scheme < baseline * (1 - 1e-5)).sum()
    assert summary.worse.sum() > 0


def test_within_their_tolerances_the_robust_plans_deliver_everything(smoke):
    metrics = json.loads((smoke.folder / "reports/metrics.json").read_text())
    assert metrics["robust"]["18"].keys() == metrics["joint"]["18"].keys()
    stressed = store(smoke.folder, "stress/robust")
    assert (stressed.delivered_planned.sel(disturbance="error 1 s, 5 m") == 1).all()
    assert (stressed.clash == 0).all()
    bare = store(smoke.folder, "stress/joint").sel(n_uavs=18, scheme="joint_power")
    share = bare.delivered_best.sel(disturbance="error 1 s, 5 m").values.mean()
    assert metrics["stress"]["joint"]["best"]["error 1 s, 5 m"] == pytest.approx(share, abs=1e-3)
    assert share < 0.9


def test_stored_plans_carry_their_traffic_and_survive_any_absence(smoke):
    for problem in ("traffic", "resilient"):
        cell = {"realization": 1, "uavs": 18, "scheme": f"joint_power@{problem}"}
        plan = loiternet.stored_plan(smoke.folder, **cell)
        assert plan.route_bytes.sum() == 20_000 * plan.parameters.reading_bytes
    assert (store(smoke.folder, "stress/problems/resilient").delivered_others == 1).all()
    assert (store(smoke.folder, "stress/problems/traffic").delivered_others < 1).all()
    assert "route_bytes" not in store(smoke.folder, "joint")


def test_the_report_shows_each_figure_and_links_its_data(smoke):
    reports = smoke.folder / "reports"
    text = (reports / "README.md").read_text()
    assert re.findall(r"### Fig\. (\d+)", text) == ["3", *map(str, range(7, 14))]
    for figure in (reports / "figures").iterdir():
        assert f"(figures/{figure.name})" in text
        assert len(pd.read_csv(reports / f"tables/{figure.stem}.csv"))


def test_a_cell_depends_on_no_other_cell_and_cvxpy_gives_the_same_plans(smoke, study):
    cells = "study.realizations=2 study.n_uavs=[18] study.deadline_sweep.deadlines_s=[]"
    here(study, f"{cells} solver=cvxpy study.schemes=[pe_tpmin_phases,pe_ltmax_phases]", STAGES[:6])
    for name, variable, rel in (
        ("temporal_graph", "phase_rad", 0),
        ("radius", "power_w", 1e-3),
        ("phase_iteration", "power_w", 1e-3),
    ):
        alone, among = (store(f, name)[variable].sel(HEADLINE)[:2] for f in (study, smoke.folder))
        among = among.sel(scheme=alone.scheme) if "scheme" in alone.dims else among
        assert alone.values == pytest.approx(among.values, rel=rel)
