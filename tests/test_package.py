"""The package as users install it: in a clean environment, away from the checkout."""

import json
import os
import re
import shutil
import sys
import zipfile

import pytest

from studies import ROOT, STAGES, commit, computed, contents, edit, new_cells, run, store

SOURCES = ["pipeline", "conf", "stages", "dvc.yaml", ".dvcignore", ".dvc/config"]
SOURCES += ["reports/published.npz"]
SOURCES += ["pyproject.toml", "README.md", "LICENSE", ".gitignore", ".gitattributes"]
# Nothing comes from the checkout, and Python compiles each module once, when it is first imported.
CLEAN = {"PYTHONPATH": "", "PYTHONDONTWRITEBYTECODE": ""}


@pytest.mark.slow
def test_the_wheel_and_a_git_url_both_work_and_an_upgrade_reruns_the_study(tmp_path):
    source, work, venv = (tmp_path / name for name in ("source", "work", "venv"))
    (source / ".dvc").mkdir(parents=True)
    (source / "reports").mkdir()
    work.mkdir()
    for name in SOURCES:
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, source / name)
    run(source, "git", "init")
    commit(source)
    run(source, "uv", "build", "--wheel", "--python", sys.executable, "--out-dir", tmp_path)
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        tops = {name.split("/")[0] for name in archive.namelist()}
    assert {top for top in tops if not top.endswith(".dist-info")} == {"loiternet"}

    def install(what):
        options = ["--python", venv, "--constraint", ROOT / "constraints.txt"]
        run(work, "uv", "pip", "install", *options, "--reinstall-package", "loiternet", what)
        (package,) = venv.glob("lib/*/site-packages/loiternet")
        return {k: v for k, v in contents(package).items() if "__pycache__" not in k}

    def user(folder, *command):
        return run(folder, *command, **CLEAN, PATH=f"{venv / 'bin'}{os.pathsep}{os.defpath}")

    run(work, "uv", "venv", "--python", sys.executable, venv)
    from_wheel = install(wheel)
    assert install(f"git+{source.as_uri()}") == from_wheel  # so what follows holds for both
    install(wheel)

    user(work, "loiternet", "plan", ROOT / "examples/orchard.csv", "--uavs", "9")
    assert "holds" in user(work, "loiternet", "verify", "orchard-plan/plan.json")

    # The guide, word for word: its blocks are commands, or the files that they name.
    study, outputs = work / "my-study", []
    guide = (ROOT / "docs/your-planner.md").read_text()
    for kind, text in re.findall(r"```(sh|python)\n(.*?)```", guide, re.DOTALL):
        if name := re.match(r"# (\w+/\w+\.py)\n", text):
            (study / name[1]).write_text(text)
        else:
            command = ["sh", "-ec", text] if kind == "sh" else ["python", "-c", text]
            outputs.append(user(study if study.exists() else work, *command))
    assert computed(outputs[0]) == set(STAGES)
    assert new_cells(outputs[1]).keys() == {
        "planners/lattice",
        "stress/planners/lattice",
        "measures/built_in",
    }
    assert (ROOT / "examples/lattice.py").read_text() in guide
    metrics = json.loads((study / "reports/metrics.json").read_text())
    assert metrics["planners"]["lattice"]["16"]["planned"] == 4
    assert metrics["problems"]["robust"]["hasty"]["18"]["planned"] > 0
    assert metrics["measures"]["widest"]["hasty_power@robust"]["18"] > 0
    assert store(study, "sensors").sizes["sensor"] == 1200
    assert (study / "reports/figures/measure_widest.pdf").exists()
    assert "figures/planner_lattice.png" in (study / "reports/README.md").read_text()
    assert (study / "plan/report.html").exists()

    repro = ["env", "LOITERNET_OVERRIDES=study=smoke", "dvc", "repro", "clustering"]
    user(study, *repro)  # back from the guide's own field, which any upgrade draws again
    edit(source / "pipeline/loiternet/planning/paper/clustering.py", "n_init=1", "n_init=2")
    commit(source)
    install(f"git+{source.as_uri()}")
    assert computed(user(study, *repro)) == {"clustering"}


@pytest.mark.slow
def test_the_smoke_study_runs_at_the_lowest_versions_that_are_allowed(tmp_path):
    venv = tmp_path / "venv"
    run(tmp_path, "uv", "venv", "--python", sys.executable, venv)
    lowest = ["--python", venv, "--resolution", "lowest-direct"]
    run(ROOT, "uv", "pip", "install", *lowest, "--editable", ".[slurm,flight,dashboard]")
    env = CLEAN | {"PATH": os.defpath}
    run(tmp_path, venv / "bin/loiternet", "init", "study", **env)
    output = run(tmp_path / "study", venv / "bin/loiternet", "run", "study=smoke", **env)
    assert computed(output) == set(STAGES)
    metrics = json.loads((tmp_path / "study/reports/metrics.json").read_text())
    assert metrics["robust"]["18"]["planned"] == metrics["paper"]["18"]["planned"] == 4
