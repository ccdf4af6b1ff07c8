"""The package as users install it: in a clean environment, away from the checkout."""

import os
import shutil
import sys
import zipfile

import pytest

from studies import ROOT, STAGES, TINY, commit, computed, contents, edit, run

SOURCES = ["pipeline", "conf", "stages", "dvc.yaml", ".dvcignore", ".dvc/config"]
SOURCES += ["pyproject.toml", "README.md", "LICENSE", ".gitignore"]


@pytest.mark.xdist_group("package")
def test_the_wheel_and_a_git_url_both_work_and_an_upgrade_reruns_the_study(tmp_path):
    source, work, venv = (tmp_path / name for name in ("source", "work", "venv"))
    (source / ".dvc").mkdir(parents=True)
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
        env = {"PATH": f"{venv / 'bin'}{os.pathsep}{os.defpath}", "PYTHONPATH": ""}
        return run(folder, *command, **env, LOITERNET_OVERRIDES=f"{TINY} study.realizations=2")

    run(work, "uv", "venv", "--python", sys.executable, venv)
    from_wheel = install(wheel)
    assert install(f"git+{source.as_uri()}") == from_wheel  # so what follows holds for both
    install(wheel)

    user(work, "loiternet", "plan", ROOT / "examples/orchard.csv", "--uavs", "9")
    assert "holds" in user(work, "loiternet", "verify", "orchard-plan/plan.json")
    user(work, "loiternet", "init", "study")
    assert computed(user(work / "study", "dvc", "repro")) == set(STAGES)
    assert computed(user(work / "study", "dvc", "repro")) == set()

    edit(source / "pipeline/loiternet/planning/paper/clustering.py", "n_init=1", "n_init=2")
    commit(source)
    install(f"git+{source.as_uri()}")
    assert computed(user(work / "study", "dvc", "repro", "clustering")) == {"clustering"}
