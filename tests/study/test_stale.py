"""A result is published only under what really made it, and a damaged one is never a number."""

import shutil

import pytest
import yaml

from loiternet import InputError, fingerprints, stored_plan
from studies import (
    ROOT,
    TINY,
    add_planner,
    add_waiting_planner,
    cells,
    commit,
    computed,
    contents,
    edit,
    forget,
    here,
    new_cells,
    new_study,
    run,
    start,
    store,
    until,
)

SET = {"LOITERNET_OVERRIDES": f"{TINY} study.realizations=1"}


def locked(folder):
    return yaml.safe_load((folder / "dvc.lock").read_text())["stages"]


@pytest.mark.parametrize("meddling", ["experiment", "edit"])
def test_what_changes_while_a_stage_runs_stops_it_from_publishing(tmp_path, meddling):
    study = new_study(tmp_path / "study")
    waiting, go = add_waiting_planner(study)
    commit(study)
    with start(study, "dvc", "repro", "planners", **SET) as dvc:
        try:
            until(waiting.exists)
            if meddling == "edit":
                edit(study / "planners/slow.py", '"none"', '"nothing"')
            else:  # DVC refuses it as busy, but only after it has rewritten params.yaml
                run(study, "dvc", "exp", "run", "-S", "radio.link_range_m=300", ok=False)
        finally:
            go.touch()
        output = dvc.communicate(timeout=120)[0]
    assert dvc.returncode
    assert "changed after this run began" in output
    assert "planners" not in locked(study)
    assert not list(study.glob("data/planners/*.zarr"))


@pytest.mark.slow
def test_an_edit_to_the_library_after_configure_is_not_locked_as_the_code_before(tmp_path):
    study = new_study(tmp_path / "study")
    library = shutil.copytree(fingerprints.PACKAGE, tmp_path / "library/loiternet")
    env = SET | {"PYTHONPATH": str(library.parent)}
    run(study, "dvc", "repro", "configure", **env)
    edit(library / "study/steps/sensors.py", "side_m / 2", "side_m / 3")
    output = run(study, "dvc", "repro", "--single-item", "sensors", ok=False, **env)
    assert "study/steps/sensors.py changed after this run began" in output
    run(study, "dvc", "repro", "sensors", **env)
    assert store(study, "sink").sink_m.values.tolist() == [[300, 300]]
    edit(library / "study/steps/sensors.py", "side_m / 3", "side_m / 2")
    run(study, "dvc", "repro", "sensors", **env)
    assert store(study, "sink").sink_m.values.tolist() == [[450, 450]]


@pytest.mark.slow
def test_an_edit_to_the_runner_the_command_or_the_views_recomputes_no_cell(tmp_path):
    study = new_study(tmp_path / "study")
    add_planner(study, "lattice", (ROOT / "examples/lattice.py").read_text())
    library = shutil.copytree(fingerprints.PACKAGE, tmp_path / "library/loiternet")
    env = SET | {"PYTHONPATH": str(library.parent)}
    repro = ["dvc", "repro", "radius", "planners"]
    assert "planners/lattice" in new_cells(run(study, *repro, **env))
    for part in ("runner", "cli", "views"):
        for file in (library / part).rglob("*.py"):
            file.write_text(f"{file.read_text()}EDITED = True\n")
    assert computed(run(study, *repro, **env)) == set()
    output = run(study, *repro, "--force", **env)
    assert (cells(output)["planners/lattice"], new_cells(output)) == ((2, 0), {})


@pytest.mark.slow
def test_an_edit_to_a_users_module_that_a_stage_imports_reruns_it(tmp_path):
    study = new_study(tmp_path / "study")
    (study / "stages/my_sink.py").write_text(
        "def place(cell):\n    import my_place\n    return {'sink_m': my_place.AT}\n"
    )
    (study / "stages/my_place.py").write_text("AT = [1, 2]\n")
    patch = "import my_sink\nsensors.place_sink = my_sink.place\nif __name__"
    edit(study / "stages/sensors.py", "if __name__", patch)
    run(study, "dvc", "repro", "sensors", **SET)
    edit(study / "stages/my_place.py", "2", "3")
    assert computed(run(study, "dvc", "repro", "sensors", **SET)) == {"sensors"}
    assert store(study, "sink").sink_m.values.tolist() == [[1, 3]]


@pytest.mark.parametrize("harm", ["flip", "truncate", "delete", "swap", "metadata"])
def test_a_damaged_store_gives_an_error_and_is_then_made_anew(tiny, harm):
    before, chunk = contents(tiny / "data"), next(tiny.glob("data/joint.zarr/radius_m/0.*"))
    data = chunk.read_bytes()
    if harm == "delete":
        chunk.unlink()
    elif harm == "swap":  # for a sound chunk, of another variable
        chunk.write_bytes((chunk.parent.parent / "phase_rad" / chunk.name).read_bytes())
    elif harm == "metadata":
        edit(tiny / "data/joint.zarr/.zmetadata", "<f8", "<i8")
    else:
        chunk.write_bytes(data[:-9] if harm == "truncate" else data[:40] + b"??" + data[42:])
        with pytest.raises(RuntimeError):
            store(tiny, "joint").radius_m.load()
    with pytest.raises(InputError, match="damaged"):
        stored_plan(tiny, realization=0, uavs=8, scheme="joint_power")
    forget(tiny, "stress/joint")
    with pytest.raises(SystemExit, match=r"joint\.zarr is damaged"):
        here(tiny, TINY, ["stress"])
    assert not (tiny / "data/joint.zarr").exists()
    here(tiny, TINY, ["joint", "stress"])
    assert contents(tiny / "data") == before


@pytest.mark.slow
def test_damage_in_dvcs_cache_is_not_checked_out_for_ever(tmp_path):
    study = new_study(tmp_path / "study")
    run(study, "dvc", "repro", "sensors", **SET)
    before, chunk = contents(study / "data"), next(study.glob("data/sensors.zarr/sensors_m/0.*"))
    cached = study.glob(".dvc/cache/files/md5/*/*")
    (copy,) = (file for file in cached if file.read_bytes() == chunk.read_bytes())
    copy.chmod(0o644)
    copy.write_bytes(chunk.read_bytes()[::-1])
    copy.chmod(0o444)
    shutil.rmtree(study / "data/sensors.zarr")
    assert "is damaged" in run(study, "dvc", "repro", "clustering", ok=False, **SET)
    run(study, "dvc", "repro", "clustering", **SET)
    assert before.items() <= contents(study / "data").items()
