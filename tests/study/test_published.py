"""The published results, and a comparison with them."""

import json

import numpy as np
import pytest

from studies import ROOT, STAGES, add_planner, here, new_cells, new_study, store

FEW = (
    "study.realizations=2 study.n_uavs=[18] study.deadline_sweep.deadlines_s=[] report.dpi=40 "
    "study.problems=[paper,robust]"
)


def published(store_name, variable, **labels):
    file = np.load(ROOT / "reports/published.npz")
    axes = json.loads(file["header"].item())["axes"][store_name]
    at = {"deadline": 60, "sweep": "fleet", "n_uavs": 18} | labels
    return file[f"{store_name}:{variable}"][:2, *(axes[dim].index(at[dim]) for dim in axes)]


def test_the_published_cells_are_what_this_code_computes(tmp_path):
    study = new_study(tmp_path / "study")
    schemes = {
        "phase_iteration": ("pe_tpmin_phases", 1e-4),
        "enclosing_circles": ("enclosing_circles_power", 1e-4),
        "joint": ("joint_power", 5e-3),  # its search depends on the type of processor
    }
    listed = ",".join(scheme for scheme, _ in schemes.values())
    here(study, f"{FEW} study.schemes=[{listed}]", STAGES[: STAGES.index("joint") + 1])
    for name, (scheme, rel) in schemes.items():
        power_w = store(study, name).power_w.sel(n_uavs=18, scheme=scheme)
        power_w = power_w.sel(sweep="fleet", deadline=60) if "sweep" in power_w.dims else power_w
        assert power_w.values == pytest.approx(published(name, "power_w", scheme=scheme), rel=rel)


def test_a_comparison_runs_only_the_users_planner_and_pairs_it_with_the_published(tmp_path):
    study = new_study(tmp_path / "study")
    add_planner(study, "lattice", (ROOT / "examples/lattice.py").read_text())
    output = here(study, f"study=compare {FEW}", STAGES)
    ours = {"sensors", "sink", "planners/lattice", "stress/planners/lattice", "measures/built_in"}
    assert new_cells(output).keys() == ours
    metrics = json.loads((study / "reports/metrics.json").read_text())
    joint_w = published("joint", "power_w", scheme="joint_power")
    assert metrics["joint"]["18"]["power_w"] == pytest.approx(joint_w.mean(), abs=1e-3)
    assert metrics["headline"]["phase_saving_pct"] > 0
    assert {"joint_power", "lattice_power"} <= metrics["measures"]["hops"].keys()
    hops = store(study, "measures/built_in").hops.sel(scheme="lattice_power", n_uavs=18)
    assert metrics["measures"]["hops"]["lattice_power"] == {
        "18": pytest.approx(hops.mean().item(), abs=1e-3)
    }
    assert "joint_power" in metrics["published"]["schemes"]
    version = metrics["published"]["version"]
    assert f"published with loiternet {version}" in (study / "reports/README.md").read_text()
    lattice_w = store(study, "planners/lattice").power_w.sel(n_uavs=18, scheme="lattice_power")
    paired = store(study, "metrics").gain.sel(n_uavs=18, sweep="fleet", deadline=60)
    gain_w = paired.sel(comparison="lattice_power_vs_joint").item()
    assert gain_w == pytest.approx(np.nanmean(joint_w - lattice_w.values), abs=1e-3)


@pytest.mark.parametrize(
    "override",
    ["seed=1", "radio.link_range_m=[220,240]", "robust.timing_s=2", "study.realizations=101"],
)
def test_a_comparison_under_other_fields_or_rules_is_refused_by_name(tmp_path, override):
    study = new_study(tmp_path / "study")
    with pytest.raises(SystemExit, match=f"{override.partition('=')[0]} is .* published"):
        here(study, f"study=compare {override}", [])
