"""The runner alone, on cells that know nothing of UAVs."""

import threading
import time

import numpy as np
import pytest
import xarray as xr

from loiternet import InputError, fingerprints
from loiternet.cells import UNDECLARED, Variable
from loiternet.config.cluster import LocalCluster
from loiternet.runner import seeding, stores, tasks
from loiternet.runner.calling import CellError
from loiternet.runner.cluster.pool import Pool
from loiternet.runner.cluster.start import connect
from loiternet.runner.fill import SweepPoint, Work, fill
from loiternet.runner.grid import Grid
from loiternet.runner.inputs import Inputs, TracingReader
from loiternet.runner.program import program_of
from loiternet.study.steps.clustering import associate

SETTINGS = LocalCluster(kind="local", workers=8, processes=False, worker_timeout_s=60)
VARIABLES = {
    "value": Variable(("item",), "f8", "1", "a ragged list"),
    "rare": Variable((), "i2", "1", "that few cells have", optional=True),
}


@pytest.fixture(scope="module")
def client():
    with connect(SETTINGS, long=False) as client:
        yield client


@pytest.fixture
def filled(client, tmp_path, monkeypatch):
    """Fill a store on 8 threads, and return it as xarray alone reads it."""
    monkeypatch.chdir(tmp_path)

    def filled(function, realizations, points, connect=lambda: client, shared=True, **more):
        grid = Grid(realizations, 25, {"x": points}, {"k": [1, 2]}, VARIABLES, ragged={"item": 4})
        work = Work("test", grid, function, lambda at: SweepPoint(None, repr(at)), **more)
        with stores.workspace(tmp_path, "test") as folder:
            pool = Pool(SETTINGS, connect, folder)
            if not shared:
                pool.sentinel.unlink()
            done = fill(work, pool, tmp_path / "cells", folder / "store", {})
            stores.publish(folder / "store", tmp_path / "test.zarr")
        store = xr.open_zarr(tmp_path / "test.zarr", chunks=None).load()
        return store.assign_attrs(counts=(done.reused, done.computed))

    return filled


def ragged(settings, at, reader):
    return {"status": 1, "value": np.full(at["realization"] % 11, at["x"] * at["k"])}


@pytest.mark.parametrize("shared", [True, False])
def test_ragged_results_land_at_their_labels_and_few_tasks_are_held(
    filled, client, monkeypatch, shared
):
    def caller_for(*arguments):
        held.append(len(client.cluster.scheduler.tasks))
        return real(*arguments)

    held, real = [], tasks.caller_for
    monkeypatch.setattr(tasks, "caller_for", caller_for)
    value = filled(ragged, 260, [3, 5], shared=shared).value
    assert value.sizes == {"realization": 260, "x": 2, "k": 2, "item": 10}
    assert (value.sum("item") == value.realization % 11 * value.x * value.k).all()
    assert max(held) <= 60 < len(held)


def test_the_driver_writes_what_a_worker_may_not(filled, monkeypatch):
    def describe_block(*arguments):
        if threading.current_thread() is not threading.main_thread():
            raise PermissionError
        real(*arguments)

    real = seeding.describe_block
    monkeypatch.setattr(seeding, "describe_block", describe_block)
    assert filled(ragged, 30, [3]).status.all()


def test_a_grid_that_grows_or_is_reordered_computes_only_its_new_cells(filled):
    assert filled(ragged, 60, [3]).counts == (0, 120)
    assert filled(ragged, 80, [3]).counts == (120, 40)
    store = filled(ragged, 80, [4, 3])
    assert store.counts == (160, 160)
    assert (store.value.sum("item") == store.realization % 11 * store.x * store.k).all()


def test_a_store_has_just_the_cells_that_are_wanted_whatever_is_cached(filled):
    first = filled(ragged, 3, [1], where=lambda at: at["k"] == 1)
    second = filled(ragged, 3, [1], where=lambda at: at["k"] == 2)
    assert first.status.squeeze().values.tolist() == [[1, 0]] * 3
    assert second.status.squeeze().values.tolist() == [[0, 1]] * 3
    assert second.value.sel(k=1).isnull().all()
    nothing = filled(ragged, 3, [1], lambda: pytest.fail("no cluster"), where=lambda at: False)
    assert not nothing.status.any()


def test_a_cell_depends_on_the_watched_values_that_it_read_and_on_no_others(filled):
    def cell(settings, at, reader):
        reader.note("read")
        return {"status": 1}

    assert filled(cell, 1, [1], watched={"read": "a", "unread": "a"}).counts == (0, 2)
    assert filled(cell, 1, [1], watched={"read": "b", "unread": "a"}).counts == (0, 2)
    assert filled(cell, 1, [1], watched={"read": "b", "unread": "b"}).counts == (2, 0)


def test_optional_and_undeclared_variables_are_stored_only_if_a_cell_has_them(filled):
    def cell(settings, at, reader):
        more = {"rare": 7, UNDECLARED: {"grid": np.ones((2, 3))}} if at["realization"] == 30 else {}
        return {"status": 1, **more}

    assert set(filled(cell, 30, [1])) == {"status", "value"}
    store = filled(cell, 31, [1])
    assert store.rare.sum(["x", "k"]).values.tolist() == [0] * 30 + [14]
    assert (store.grid.dims[-2:], store.grid.sum()) == (("grid_0", "grid_1"), 12)


def test_a_variable_with_the_wrong_dimensions_is_named(filled):
    with pytest.raises(InputError, match="`value` must have 1 dimension"):
        filled(lambda *_: {"status": 1, "value": 3.0}, 1, [1])


def test_one_realization_fills_the_cluster_and_a_slow_cell_holds_up_no_other(filled, tmp_path):
    def cell(settings, at, reader):
        (tmp_path / f"{at['x']}-{at['k']}.begun").touch()
        # The first waits for most of the others, and those until seven run at once.
        wanted, give_up = 50 if (at["x"], at["k"]) == (0, 1) else 7, time.monotonic() + 30
        while len(list(tmp_path.glob("*.begun"))) < wanted and time.monotonic() < give_up:
            time.sleep(0.01)
        return {"status": 1, "value": [time.monotonic() < give_up]}

    assert filled(cell, 1, list(range(30))).value.sum() == 60


def test_a_batch_that_runs_long_hands_back_its_other_cells_and_loses_none(
    filled, monkeypatch, tmp_path
):
    monkeypatch.setattr(tasks, "HAND_BACK_AFTER_S", 0.0)
    store = filled(ragged, 50, [3])
    assert (store.value.sum("item") == store.realization % 11 * 3 * store.k).all()
    assert len(list(tmp_path.glob("cells/*/*.batch"))) == 100


def test_a_cell_that_raises_is_named_and_those_before_it_in_its_batch_are_cached(filled, tmp_path):
    def cell(settings, at, reader):
        if (at["realization"], at["k"]) == (0, 2) and not (tmp_path / "mended").exists():
            raise ZeroDivisionError
        return {"status": 1, "value": [(tmp_path / "mended").exists()]}

    with pytest.raises(CellError, match="ZeroDivisionError") as stop:
        filled(cell, 50, [0])
    assert stop.value.args[0] == {"realization": 0, "x": 0, "k": 2}
    (tmp_path / "mended").touch()
    assert filled(cell, 50, [0]).value[0].values.ravel().tolist() == [0, 1]


def test_shared_work_is_done_once_in_a_realization_and_each_cell_gets_its_reads_and_its_time():
    arrays, done = {"a": ({}, {"status": np.ones(2, "i1")})}, []

    def cell(inputs):
        reader = TracingReader(inputs, {})
        reader.shared("key", lambda: done.append(reader.record("a", {})))
        return reader

    one, other = Inputs(arrays, 0), Inputs(arrays, 1)
    first, second, elsewhere = map(cell, (one, one, other))
    assert len(done) == 2
    assert second.trace == first.trace != {}
    assert first.borrowed_s == elsewhere.borrowed_s == 0 < second.borrowed_s


def test_a_cells_key_has_the_versions_of_the_packages_that_it_computes_with(monkeypatch, tmp_path):
    def identity(upgraded):
        monkeypatch.setattr(fingerprints, "version_of", lambda name: str(name == upgraded))
        return program_of(associate, None, tmp_path, True).identity

    assert identity("scikit-learn") != identity(None) == identity("zarr")
