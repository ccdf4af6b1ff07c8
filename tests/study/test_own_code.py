"""A result of a user's code follows all that the code loaded, and nothing else."""

import json
import os
import runpy
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
import xarray as xr

import loiternet
from loiternet import fingerprints
from loiternet.extensions.files import describe
from loiternet.extensions.kinds import PLANNERS
from loiternet.runner.isolation import loaded
from loiternet.runner.program import program_of
from loiternet.study.commands.recompute import forget
from studies import (
    ROOT,
    STAGES,
    TINY,
    add_planner,
    cells,
    commit,
    computed,
    contents,
    edit,
    here,
    new_cells,
    new_study,
    run,
    stage,
    store,
    write,
)

ONE = f"{TINY} cluster.workers=1"
# It reports a constant from each kind of place, as the reason why it has no plan.
GATHERS = """
    import ctypes, importlib.util, multiprocessing, pathlib, sys
    import numba, numpy as np
    import loiternet
    sys.path.append("{lab}/top")
    import at_top, compiled
    from kernel import inner

    @numba.njit(cache=True)
    def outer():
        return inner()

    def in_a_child(name):
        return pathlib.Path(name).read_text()

    def plan(scenario, objective, rng):
        spec = importlib.util.spec_from_file_location("by_path", "lib/by_path.py")
        spec.loader.exec_module(by_path := importlib.util.module_from_spec(spec))
        sys.path.append("{lab}")
        import within
        try:
            import later
        except ImportError:
            later = None
        with multiprocessing.Pool(1) as pool:
            (child,) = pool.map(in_a_child, ["child.txt"])
        found = dict(
            kernel=outer(), weights=int(np.loadtxt("weights.txt")), by_path=by_path.C,
            within=within.C, at_top=at_top.C, compiled=compiled.C, child=int(child),
            listed=len(list(pathlib.Path("models").glob("*"))), later=2 if later else 1,
        )
        raise loiternet.NoPlanError(repr(found))
"""
EXTENSION = """
#include <Python.h>
static PyModuleDef module = {PyModuleDef_HEAD_INIT, "compiled"};
PyMODINIT_FUNC PyInit_compiled(void) {
    PyObject *made = PyModule_Create(&module);
    PyModule_AddIntConstant(made, "C", VALUE);
    return made;
}
"""


def build_extension(folder, value):
    options = [f"-I{sysconfig.get_path('include')}", f"-DVALUE={value}", "-shared", "-fPIC"]
    command = ["cc", *options, "-x", "c", "-", "-o", folder / "compiled.so"]
    subprocess.run(command, input=EXTENSION, text=True, check=True)


def said(study, planner):
    return json.loads(store(study, f"planners/{planner}").failures)["not_found"]["reason"]


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("cc"), reason="it builds an extension")
def test_an_edit_to_anything_that_a_planner_loaded_reruns_that_planner_alone(tiny, tmp_path):
    lab = tmp_path / "lab"
    texts = {
        "kernel": (tiny / "kernel.py", "import numba\n@numba.njit\ndef inner(): return 1\n"),
        "weights": (tiny / "weights.txt", "1"),
        "by_path": (tiny / "lib/by_path.py", "C = 1"),
        "within": (lab / "within.py", "C = 1"),
        "at_top": (lab / "top/at_top.py", "C = 1"),
        "child": (tiny / "child.txt", "1"),
    }
    for path, text in (*texts.values(), (tiny / "models/a", "")):
        write(path, text)
    build_extension(tiny, 1)
    add_planner(tiny, "gathers", GATHERS.format(lab=lab))
    add_planner(tiny, "other", "import loiternet\ndef plan(*_): raise loiternet.NoPlanError('')")
    changes = {name: lambda path=path: edit(path, "1", "2") for name, (path, _) in texts.items()}
    changes["compiled"] = lambda: build_extension(tiny, 2)
    changes["listed"] = (tiny / "models/b").touch
    changes["later"] = (tiny / "later.py").touch

    here(tiny, ONE, ["planners"])
    assert new_cells(here(tiny, ONE, ["planners"])) == {}
    for name, change in changes.items():
        assert f"'{name}': 1" in said(tiny, "gathers")
        change()
        assert new_cells(here(tiny, ONE, ["planners"])) == {"planners/gathers": 8}, name
        assert f"'{name}': 2" in said(tiny, "gathers")


def test_a_result_is_stale_when_an_import_would_lead_elsewhere(tmp_path, monkeypatch):
    study, first, second = (tmp_path / name for name in ("study", "first", "second"))
    for file in (first / "lab.py", second / "lab.py", study / "routing.py", study / "kit/a.py"):
        write(file, "")
    write(study / "stages/routing.py", "raise SystemExit")
    write(
        study / "planners/mine.py",
        """
        import contextlib, lab, routing
        with contextlib.suppress(ImportError):
            from kit import tuned
        def plan(scenario, objective, rng, target=float("nan")): pass
        """,
    )
    monkeypatch.chdir(study)
    monkeypatch.syspath_prepend(first)
    monkeypatch.syspath_prepend(study / "stages")
    before = os.environ.get("PYTHONPATH", "")
    monkeypatch.setenv("PYTHONPATH", f"{first}{os.pathsep}{before}")
    manifest = describe(PLANNERS, Path("planners/mine.py")).loaded
    assert loaded.changed(manifest, study) == []
    monkeypatch.setenv("PYTHONPATH", f"{second}{os.pathsep}{before}")
    write(study / "planners/routing.py", "")
    write(study / "kit/tuned.py", "")
    assert loaded.named(loaded.changed(manifest, study)) == "kit.tuned, lab, routing"


def test_a_constant_in_a_closure_is_part_of_its_identity(tmp_path):
    def identity(text):
        write(tmp_path / "helper.py", text)
        return program_of(
            runpy.run_path(str(tmp_path / "helper.py"))["make"](), None, tmp_path, True
        ).identity

    text = "def make(): return lambda cell: 1.0"
    assert identity(text) == identity(f"# A comment.\n{text}") != identity(text.replace("1", "2"))


READS_WEIGHTS = '''
    import loiternet
    def plan(scenario, objective, rng, inset=0.0, target=float("nan")):
        """Before."""
        raise loiternet.NoPlanError(open("weights.txt").read())
'''


@pytest.mark.slow
def test_dvc_reruns_for_a_data_file_and_on_request_and_for_nothing_else(tmp_path):
    study = new_study(tmp_path / "study")
    add_planner(study, "mine", READS_WEIGHTS)

    def repro():
        return computed(run(study, "dvc", "repro", "planners", LOITERNET_OVERRIDES=ONE))

    for weights in ("one", "two", "one"):
        write(study / "weights.txt", weights)
        repro()
        assert said(study, "mine") == weights
    edit(study / "planners/mine.py", '"""Before."""', '"""After."""  # and a comment\n')
    assert repro() == set()
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(study)
        forget(["mine"])
    output = run(study, "dvc", "repro", "planners", LOITERNET_OVERRIDES=ONE)
    assert cells(output) == {"planners/mine": (0, 8)}
    assert "Choose from" in run(study, "loiternet", "run", "--recompute", "nobody", ok=False)


def test_a_data_file_reruns_a_planner_and_a_comment_or_a_swept_default_does_not(tiny):
    add_planner(tiny, "mine", READS_WEIGHTS)
    write(tiny / "weights.txt", "one")
    here(tiny, ONE, ["planners"])
    edit(tiny / "planners/mine.py", '"""Before."""', '"""After."""  # and a comment\n')
    output = here(tiny, f"{ONE} planners.mine.inset=[0,0.05]", ["planners"])
    assert cells(output) == {"planners/mine": (8, 8)}
    write(tiny / "weights.txt", "two")
    assert cells(here(tiny, ONE, ["planners"])) == {"planners/mine": (0, 8)}
    assert said(tiny, "mine") == "two"


@pytest.mark.parametrize("from_an_index", [True, False])
def test_a_package_that_is_installed_again_under_its_version_has_changed(
    tmp_path, monkeypatch, from_an_index
):
    def install(constant):
        write(tmp_path / "lab/__init__.py", f"C = {constant}")
        write(tmp_path / "lab-1.0.dist-info/METADATA", "Name: lab\nVersion: 1.0\n")
        write(tmp_path / "lab-1.0.dist-info/RECORD", f"lab/__init__.py,sha256={constant},5\n")
        if not from_an_index:
            write(tmp_path / "lab-1.0.dist-info/direct_url.json", "{}")
        loaded._release_of.cache_clear()
        loaded._distributions.cache_clear()
        key = loaded.key_of(tmp_path / "lab/__init__.py", ROOT)
        return key, loaded.state_of(key, ROOT)

    with monkeypatch.context() as patch:
        patch.setattr(loaded, "_SITE", [tmp_path])
        first, again, other = map(install, (1, 1, 2))
    install(1)  # which leaves no cache of that folder
    assert first == again
    assert (first[0], first[1] != other[1]) == (other[0], True)


def test_a_stage_depends_on_the_code_and_the_packages_that_it_uses(tiny, tmp_path):
    packages = {
        stage: json.loads((tiny / f"data/fingerprints/{stage}.json").read_text())["packages"]
        for stage in STAGES
    }
    assert {stage for stage in STAGES if "matplotlib" in packages[stage]} == {"report", "times"}
    assert "scikit-learn" in packages["clustering"]
    digests = []
    for text in ('def f():\n    "One."\n    return 1', "# Two.\ndef f(): return 1", "def f(): 2"):
        write(tmp_path / "a.py", text)
        digests.append(fingerprints.source_of(tmp_path / "a.py").digest)
    assert digests[0] == digests[1] != digests[2]


@pytest.mark.slow
def test_a_clone_with_only_the_stores_computes_only_a_new_realization(tiny, tmp_path):
    add_planner(tiny, "lattice", (ROOT / "examples/lattice.py").read_text())
    here(tiny, ONE, ["planners", "stress", "measures"])
    clone = shutil.copytree(tiny, tmp_path / "clone", ignore=shutil.ignore_patterns("tmp"))
    more = f"{ONE} study.realizations=5"
    counts = cells(here(clone, more))
    for name, (reused, new) in counts.items():
        assert reused > 0
        assert new == (0 if name.startswith("instances/") else reused / 4)
    assert cells(here(tiny, more)) == counts
    assert contents(clone / "data") == contents(tiny / "data")
    before, after = (store(one, "times/joint").processor_s[:4] for one in (tiny, clone))
    xr.testing.assert_equal(before, after)


OWN_STAGE = """
    import numpy as np
    from loiternet.study.stage import Variable, open_stage

    def spread(cell):
        sensors_m = cell.read("sensors")["sensors_m"] * float(open("scale.txt").read())
        return {"widest_m": np.ptp(sensors_m), "corner_m": sensors_m.max(axis=0)}

    with open_stage("spread") as stage:
        stage.map(spread, ["widest_m", "corner_m"])
        stage.map(spread, {"corner_m": Variable(("axis",), "f4", "m", "corner")}, store="corner")
"""


def add_stage(study, name, text, more=""):
    write(study / f"stages/{name}.py", text)
    entry = (
        f"  {name}:\n    cmd: x\n    params: [study.n_uavs]\n    deps: [data/sensors.zarr{more}]\n"
    )
    edit(study / "dvc.yaml", "stages:\n", f"stages:\n{entry}")


def test_a_stage_of_ones_own_stores_its_own_variables_and_follows_its_data(tiny):
    add_stage(tiny, "spread", OWN_STAGE)
    corner_m = store(tiny, "sensors").sensors_m.max("sensor").values
    for scale in (1, 2):
        write(tiny / "scale.txt", str(scale))
        here(tiny, ONE, ["spread"])
        assert store(tiny, "spread").corner_m.values == pytest.approx(scale * corner_m)
    assert store(tiny, "spread").widest_m.dims == ("realization",)
    assert store(tiny, "corner").corner_m.sel(axis="y").values == pytest.approx(2 * corner_m[:, 1])


READS_SETTINGS = """
    from loiternet.study.stage import open_stage

    def counted(cell):
        return {"fleets": len(cell.config.study.n_uavs) if cell.at["realization"] else 0}

    with open_stage("counted") as stage:
        stage.map(counted, ["fleets"])
"""


def test_a_stage_of_ones_own_follows_its_deps_and_the_study_settings_that_a_cell_reads(tiny):
    add_stage(tiny, "counted", READS_SETTINGS, ", table.h5")
    write(tiny / "table.h5", "one")
    here(tiny, ONE, ["counted"])
    assert cells(here(tiny, f"{ONE} study.n_uavs=[7,8]", ["counted"])) == {"counted": (1, 3)}
    assert store(tiny, "counted").fleets.values.tolist() == [0, 2, 2, 2]
    write(tiny / "table.h5", "two")
    assert cells(here(tiny, ONE, ["counted"])) == {"counted": (0, 4)}


DEFINES_CLASSES = """
    import dataclasses, enum
    from loiternet.study.stage import open_stage

    class Side(enum.Enum):
        EAST = 0

    @dataclasses.dataclass
    class Widest:
        side: Side
        def __call__(self, cell):
            sensors_m = cell.read("sensors")["sensors_m"]
            return {name: sensors_m[:, self.side.value].max() for name in NAMES}

    NAMES = {"a", "b", "c", "d"}
    with open_stage("widest") as stage:
        stage.map(Widest(Side.EAST), ["a"])
"""


def test_a_stage_that_defines_classes_is_reused_by_another_process_until_one_changes(tiny):
    add_stage(tiny, "widest", DEFINES_CLASSES)
    here(tiny, ONE, [])
    stage(tiny, "widest")
    before = contents(tiny / "data/widest.zarr")
    assert cells(stage(tiny, "widest")) == {"widest": (4, 0)}
    assert contents(tiny / "data/widest.zarr") == before
    edit(tiny / "stages/widest.py", "EAST = 0", "EAST = 1")
    assert cells(stage(tiny, "widest")) == {"widest": (0, 4)}


def test_files_that_will_not_be_run_are_named(tiny):
    add_planner(tiny, "typed", "import helper\nplan: object = helper.make(0.0)")
    add_planner(tiny, "helper", "def make(inset): return lambda scenario, objective, rng: None")
    add_planner(tiny, "slip", "def plam(scenario, objective, rng): pass")
    commit(tiny)
    add_planner(tiny, "newer", "def plan(scenario, objective, rng): pass")
    warnings = here(tiny, TINY, []).splitlines()
    assert len(warnings) == 2
    assert "planners/slip.py is not run" in warnings[0]
    assert "git does not track planners/newer.py" in warnings[1]
    assert "typed: {}" in (tiny / "params.yaml").read_text()


def test_a_planners_file_is_read_afresh_for_each_plan_and_leaves_no_trace(tmp_path):
    write(tmp_path / "mine.py", "import loiternet, word\ndef plan(*_): raise KeyError(word.C)")
    before = list(sys.path), dict(os.environ)
    for word in ("one", "two"):
        write(tmp_path / "word.py", f"C = {word!r}")
        with pytest.raises(KeyError, match=word):
            loiternet.plan([[0, 0]], uavs=1, method=tmp_path / "mine.py")
    assert (sys.path, dict(os.environ)) == before


KEEPS_A_LOG = """
    import os, loiternet
    os.environ["MINE"] = "set on import"
    log = open("log.txt", "a")
    def plan(scenario, objective, rng):
        print(os.environ["MINE"], file=log)
        raise loiternet.NoPlanError("none")
"""


def test_a_planner_keeps_its_environment_and_its_output_in_a_command_and_in_a_study(tiny):
    add_planner(tiny, "logs", KEEPS_A_LOG)
    write(tiny / "field.csv", "x,y\n0,500\n")
    words = ["plan", "field.csv", "--uavs", "1", "--method", "planners/logs.py"]
    run(tiny, "loiternet", *words, ok=False)
    assert set((tiny / "log.txt").read_text().splitlines()) == {"set on import"}
    (tiny / "log.txt").unlink()
    here(tiny, ONE, ["planners"])
    assert (tiny / "log.txt").read_text() == 8 * "set on import\n"
