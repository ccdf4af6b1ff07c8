"""Studies, and stores, as earlier releases left them."""

import json
import shutil
import zipfile

import pytest
import xarray as xr

import loiternet
from loiternet.cli import main
from studies import ROOT, computed, run, store

# What the stores in the fixture were made with.
OVERRIDES = (
    "study=smoke study.realizations=2 field.n_sensors=150 field.side_m=700 study.n_uavs=[5] "
    "study.headline_n_uavs=5 study.deadline_sweep.n_uavs=5 study.deadline_sweep.deadlines_s=[40] "
    "joint.effort=0.1 radio.link_range_m=[220,260] report.dpi=30"
)


@pytest.fixture
def old(tmp_path):
    folder = shutil.copytree(ROOT / "tests/data/study-v1", tmp_path / "old")
    with zipfile.ZipFile(ROOT / "tests/data/stores-v1.zip") as stores:
        stores.extractall(folder)
    return folder


def keys(tree, prefix=""):
    below = (keys(v, f"{prefix}{k}.") for k, v in tree.items() if isinstance(v, dict))
    return {prefix + key for key in tree}.union(*below)


@pytest.mark.slow
def test_its_study_still_runs_with_the_same_results_for_the_papers_schemes(old, tmp_path):
    study = shutil.copytree(old, tmp_path / "study")
    run(study, "git", "init")
    assert len(computed(run(study, "dvc", "repro", LOITERNET_OVERRIDES=OVERRIDES))) == 9
    for path in (old / "data").glob("*.zarr"):
        before, now = store(old, path.stem), store(study, path.stem)
        assert all(set(now[name].dims) == set(before[name].dims) for name in before.variables)
        if path.stem not in ("joint", "metrics"):
            now = now[list(before.data_vars)].sel(before.coords)
            xr.testing.assert_allclose(now, before, rtol=1e-5, atol=1e-3)
    then, today = (json.loads((one / "reports/metrics.json").read_text()) for one in (old, study))
    assert keys(then) <= keys(today)
    assert today["headline"] == pytest.approx(then["headline"], abs=2e-3)


@pytest.mark.slow
def test_a_study_of_the_second_release_runs_with_its_planner_and_the_same_results(old, tmp_path):
    study = shutil.copytree(ROOT / "tests/data/study-v2", tmp_path / "study")
    run(study, "git", "init")
    overrides = f"{OVERRIDES} robust.timing_s=0.5"
    assert len(computed(run(study, "dvc", "repro", LOITERNET_OVERRIDES=overrides))) == 12
    assert computed(run(study, "dvc", "repro", LOITERNET_OVERRIDES=overrides)) == set()
    for name in ("radius", "phase_iteration"):
        before = store(old, name).power_w
        xr.testing.assert_allclose(store(study, name).power_w.sel(before.coords), before, rtol=1e-5)
    then, today = (json.loads((one / "reports/metrics.json").read_text()) for one in (old, study))
    assert keys(then) <= keys(today)
    assert today["planners"]["lattice"]["5"].keys() == today["robust"]["5"].keys()
    plan = loiternet.stored_plan(study, realization=0, uavs=5, scheme="robust_power")
    assert (plan.parameters.timing_tolerance_s, plan.parameters.interference_range_m) == (0.5, 440)


@pytest.mark.parametrize("scheme", ["fixed", "pe_ltmax_unequal_phases", "joint_power"])
def test_its_plans_can_be_fetched_and_exported(old, scheme, monkeypatch):
    plan = loiternet.stored_plan(old, realization=1, uavs=5, scheme=scheme, link_range_m=260)
    name = {"fixed": "radius", "joint_power": "joint"}.get(scheme, "phase_iteration")
    at = {"realization": 1, "link_range_m": 260, "scheme": scheme, "sweep": "fleet", "deadline": 60}
    power_w = store(old, name).power_w
    assert plan.mean_power_w == power_w.sel({k: at[k] for k in at if k in power_w.dims}).item()
    assert plan.parameters.link_range_m == 260
    monkeypatch.chdir(old)
    assert main(f"export --realization 1 --uavs 5 --scheme {scheme} --out a".split()) == 0


@pytest.mark.slow
def test_a_study_of_the_third_release_runs_with_all_its_own_code_and_the_same_results(
    old, tmp_path
):
    study = shutil.copytree(ROOT / "tests/data/study-v3", tmp_path / "study")
    run(study, "git", "init")
    assert len(computed(run(study, "dvc", "repro", LOITERNET_OVERRIDES=OVERRIDES))) == 17
    assert computed(run(study, "dvc", "repro", LOITERNET_OVERRIDES=OVERRIDES)) == set()
    for name in ("radius", "phase_iteration"):
        before = store(old, name).power_w
        xr.testing.assert_allclose(store(study, name).power_w.sel(before.coords), before, rtol=1e-5)
    metrics = json.loads((study / "reports/metrics.json").read_text())
    assert metrics["problems"]["near"]["joint"]["5"]["planned"] == 2
    assert metrics["measures"]["widest"]["lattice_power"]["5"] > 0
    assert store(study, "spread").spread_m.values == pytest.approx(700 / 12**0.5, rel=0.1)
    run(study, "dvc", "repro", "spread", LOITERNET_OVERRIDES=f"{OVERRIDES} field.kind=plot")
    assert store(study, "sensors").sizes["sensor"] == 120
