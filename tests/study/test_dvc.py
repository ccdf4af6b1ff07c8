import json
import os
import re
import sys
from pathlib import Path

import pytest
import yaml

from loiternet.study.stage.declared import Declared
from studies import STAGES, cells, computed, configure, contents, edit, run

pytestmark = pytest.mark.xdist_group("smoke")


def repro(study, *targets):
    return computed(run(study, "dvc", "repro", *targets))


def test_the_first_run_computes_every_stage_and_the_second_none(smoke, study):
    assert computed(smoke.output) == set(STAGES)
    assert repro(study) == set()


@pytest.mark.slow
def test_a_new_alpha_reruns_what_follows_and_the_old_one_comes_from_the_cache(study):
    before = contents(study / "data"), contents(study / "reports")
    edit(study / "conf/solver/compiled.yaml", "alpha: 1.0", "alpha: 0.5")
    assert repro(study) == {
        "phase_iteration",
        "enclosing_circles",
        *STAGES[STAGES.index("stress") :],
    }
    assert "phase_saving_pct" in run(study, "dvc", "metrics", "diff")

    edit(study / "conf/solver/compiled.yaml", "alpha: 0.5", "alpha: 1.0")
    output = run(study, "dvc", "repro")
    assert "Stage 'phase_iteration' is cached" in output
    assert computed(output) <= {"metrics", "report", "times"}  # DVC never caches what git tracks
    assert (contents(study / "data"), contents(study / "reports")) == before


@pytest.mark.slow
def test_a_cluster_setting_reruns_nothing_and_a_plot_setting_only_the_report(study):
    edit(study / "conf/cluster/local.yaml", "workers: null", "workers: 1")
    assert repro(study) == set()
    edit(study / "conf/config.yaml", "dpi: 50", "dpi: 40")
    assert repro(study) == {"report", "times"}
    run(study, "dvc", "plots", "show")
    assert "joint_power_w" in (study / "dvc_plots/index.html").read_text()


def test_a_moved_sink_leaves_the_clustering_alone(study):
    edit(study / "conf/field/uniform.yaml", "sink: null", "sink: [700, 700]")
    assert repro(study, "temporal_graph") == {"sensors", "temporal_graph"}


def test_a_bad_setting_stops_the_run_before_any_work(study):
    before = (study / "params.yaml").read_text()
    edit(study / "conf/config.yaml", "period_s: 20.0", "period_s: -20.0")
    output = run(study, "dvc", "repro", ok=False)
    assert "mission.period_s is -20" in output
    assert "Traceback" not in output
    assert (computed(output), (study / "params.yaml").read_text()) == (set(), before)
    assert "field.path is nowhere.csv" in configure(
        study, "study=smoke mission.period_s=20 field=file field.path=nowhere.csv", ok=False
    )


def test_an_experiment_keeps_its_overrides_and_leaving_it_is_remarked_on(study):
    command = ["dvc", "exp", "run", "-S", "field.side_m=900", "sensors"]
    assert computed(run(study, *command, LOITERNET_OVERRIDES="seed=5")) == {"sensors"}
    lock = yaml.safe_load((study / "dvc.lock").read_text())
    params = lock["stages"]["sensors"]["params"]["params.yaml"]
    assert (params["seed"], params["field"]["side_m"]) == (5, 900)
    assert "held an experiment with seed=5 field.side_m=900" in configure(study, "")


def test_dvc_needs_no_activated_environment(study):
    dvc = Path(sys.executable).with_name("dvc")
    output = run(study, dvc, "repro", "sensors", PATH=os.defpath, LOITERNET_OVERRIDES="seed=1")
    assert computed(output) == {"sensors"}


def test_a_checkout_with_windows_line_endings_changes_no_stage(study, tmp_path):
    run(study, "git", "-c", "core.autocrlf=true", "clone", ".", tmp_path / "clone")
    assert contents(tmp_path / "clone/stages").items() <= contents(study / "stages").items()


@pytest.mark.slow
def test_queued_experiments_compare_side_by_side_and_share_their_cells(study):
    run(study, "dvc", "exp", "run", "--queue", "-S", "solver.alpha=0.2,0.6", "metrics")
    run(study, "dvc", "exp", "run", "--run-all")
    _, baseline = json.loads(run(study, "dvc", "exp", "show", "--json"))
    results = {
        data["params"]["params.yaml"]["data"]["solver"]["alpha"]: data["metrics"]
        for data in (one["revs"][0]["data"] for one in baseline["experiments"])
    }
    assert results.keys() == {0.2, 0.6}
    assert results[0.2] != results[0.6]
    swept = "solver.alpha=[0.2,0.6,1]"
    output = run(study, "dvc", "repro", "phase_iteration", LOITERNET_OVERRIDES=swept)
    assert cells(output)["phase_iteration"] == (3 * 112, 0)


@pytest.mark.parametrize("stage", STAGES)
def test_a_stage_declares_every_module_that_it_imported(smoke, stage):
    log = smoke.output.split(f"Running stage '{stage}'")[1].split("Running stage")[0]
    imported = set(re.findall(r"\| +(loiternet[\w.]*)$", log, re.MULTILINE))
    fingerprint = f"data/fingerprints/{stage}.json"
    declared = {
        re.sub(r"(/__init__)?\.py$", "", name).replace("/", ".")
        for name in json.loads((smoke.folder / fingerprint).read_text())["modules"]
    }
    imported = {name for name in imported if not name.startswith("loiternet.runner")}
    assert "loiternet.study.stage" in imported
    assert imported <= declared
    entry = yaml.safe_load((smoke.folder / "dvc.yaml").read_text())["stages"][stage]
    assert entry["deps"][:2] == [entry["cmd"].split()[2], fingerprint]
    assert "cluster" not in re.findall(r"\w+", str(entry["params"]))


def test_a_stage_cannot_read_a_key_that_it_does_not_declare(study, monkeypatch):
    edit(study / "dvc.yaml", " solver.alpha,", "")
    assert "no attribute 'alpha'" in run(study, "python", "stages/phase_iteration.py", ok=False)
    monkeypatch.chdir(study)
    config = Declared("routing").config({})
    assert config.radio.slot_s == 0.5
    assert not hasattr(config.radio, "link_range_m")
    assert not hasattr(config, "cluster")
