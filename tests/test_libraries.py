"""What we use of other libraries beyond their public interfaces. pyproject.toml caps each one.

Two more are tested where they are used: the job classes of dask-jobqueue in study/test_slurm.py,
and the layout of DVC's cache in study/test_stale.py.
"""

import runpy
import sys
import tomllib

import numba
import numpy as np
import pydantic
import pytest

from loiternet.interrupts import _called_from_compiled_code
from loiternet.planning.numerics.encounter import length
from studies import ROOT, write


@pytest.mark.parametrize("name", ["dask-jobqueue", "dvc", "numba", "pydantic"])
def test_each_is_capped(name):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    required = [*project["dependencies"], *project["optional-dependencies"]["slurm"]]
    assert any(one.startswith(f"{name}>") and ",<" in one for one in required)


def test_numba_takes_a_kernels_cache_folder_from_its_settings_as_it_wraps_it(tmp_path, monkeypatch):
    write(tmp_path / "kernel.py", "def one(): return 1")
    with monkeypatch.context() as patch:
        patch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
        one = numba.njit(cache=True)(runpy.run_path(str(tmp_path / "kernel.py"))["one"])
    assert one.stats.cache_path.startswith(str(tmp_path / "cache"))
    assert length(3 + 4j) == 5  # with the options of jit.py


def test_numba_reads_its_cache_folder_again_from_the_environment(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("NUMBA_CACHE_DIR", "elsewhere")
        numba.config.reload_config()
        seen = numba.config.CACHE_DIR
    numba.config.reload_config()
    assert seen == "elsewhere" != numba.config.CACHE_DIR


def test_the_python_that_a_kernel_runs_to_build_its_result_is_known():
    zeros, frames = numba.njit(lambda: np.zeros(1)), []
    zeros()
    sys.setprofile(lambda frame, event, _: event == "call" and frames.append(frame))
    try:
        zeros()
    finally:
        sys.setprofile(None)
    assert any(map(_called_from_compiled_code, frames))


def test_a_pydantic_model_lacks_a_field_that_is_taken_from_its_dictionary():
    model = pydantic.create_model("Model", field=(int, 1))()
    vars(model).clear()
    assert not hasattr(model, "field")
    assert not hasattr(model.model_copy(), "field")
