import json
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from loiternet.model.power import PowerCurve
from studies import ROOT, STAGES, TINY, computed, edit, here, new_study, run


@pytest.mark.slow
def test_make_study_runs_a_grid_in_a_download_with_no_git(tmp_path):
    study = new_study(tmp_path / "study")
    shutil.rmtree(study / ".git")
    shutil.copy(ROOT / "Makefile", study)
    grid = "mission.period_s=[25,20] solver.alpha=[1,0.3] field.n_sensors=[800,300]"
    sets = f"SET={TINY} {grid} study.realizations=2 report.dpi=40"
    # --old-file skips the set-up, and BIN lends the environment that runs these tests.
    bin_folder = run(study, "sh", "-c", 'dirname "$(command -v dvc)"').strip()
    run(study, "make", "--old-file=setup", "study", f"BIN={bin_folder}", sets)

    def swept(name):
        return {"period_s", "alpha", "n_sensors"} & set(
            xr.open_zarr(study / f"data/{name}.zarr").dims
        )

    assert swept("clustering") == {"n_sensors"}
    assert swept("radius") == swept("joint") == {"n_sensors", "period_s"}
    assert swept("phase_iteration") == swept("metrics") == {"n_sensors", "period_s", "alpha"}
    fixed = xr.open_zarr(study / "data/radius.zarr").power_w.sel(scheme="fixed")
    assert fixed.period_s.units == "s"
    for period_s in (20, 25):
        expected_w = PowerCurve.at_period(9.26e-4, 2250, period_s).power_w(155.0)
        assert float(fixed.sel(period_s=period_s).mean()) == pytest.approx(expected_w)
    for dim in swept("metrics"):
        assert (study / f"reports/figures/sweep_{dim}.png").exists()
    assert len(pd.read_csv(study / "reports/tables/sweep.csv")) == 8 * 15


@pytest.mark.slow
def test_a_users_file_is_studied_even_if_the_paper_has_no_plan_and_an_edit_reruns_it(tmp_path):
    study = new_study(tmp_path / "study")
    (study / "my field.csv").write_text("id;x;y\na;0;50\nb;900,5;700\nc;100;20\n")
    settings = " ".join(word for word in TINY.split() if not word.startswith("field."))
    settings += " field=file field.path=\"'my field.csv'\" study.realizations=1 report.dpi=40"

    here(study, settings, STAGES)
    run(study, "dvc", "repro", "sensors", LOITERNET_OVERRIDES=settings)
    metrics = json.loads((study / "reports/metrics.json").read_text())
    assert (metrics["joint"]["8"]["planned"], metrics["paper"]["8"]["planned"]) == (1, 0)
    assert "too_few_sensors" in (study / "reports/README.md").read_text()

    edit(study / "my field.csv", "900,5", "800")
    assert computed(run(study, "dvc", "repro", "sensors", LOITERNET_OVERRIDES=settings)) == {
        "sensors"
    }
    points = xr.open_zarr(study / "data/sensors.zarr").sensors_m[0].values
    assert points.tolist() == [[0, 50], [800, 700], [100, 20]]


def test_a_clustered_field_keeps_to_its_clumps(tmp_path):
    study = new_study(tmp_path / "study")
    here(study, "study=smoke field=clustered field.clumps=1 field.clump_radius_m=90", ["sensors"])
    points = xr.open_zarr(study / "data/sensors.zarr").sensors_m.values
    assert np.ptp(points, axis=1) == pytest.approx(np.full((4, 2), 180), abs=2)
