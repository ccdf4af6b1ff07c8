"""The engine alone, on cells that know nothing of UAVs."""

import time

import numpy as np
import pytest
import xarray as xr

from loiternet.config.cluster import LocalCluster
from loiternet.study.engine import computing, tasks
from loiternet.study.engine.clusters import connect
from loiternet.study.engine.fill import SweepPoint, Work, fill
from loiternet.study.engine.pool import Pool
from loiternet.study.engine.records import Inputs, Reads
from loiternet.study.engine.store import (
    Store,
    StoreLayout,
    Variable,
    publish,
    workspace,
    write_dataset,
)


@pytest.fixture
def filled(tmp_path, monkeypatch):
    """Fill a store on 8 threads. Return it, and the most tasks that were in flight."""
    monkeypatch.chdir(tmp_path)
    settings = LocalCluster(kind="local", workers=8, processes=False, worker_timeout_s=60)
    variables = {"value": Variable(("item",), "f8", "1", "a ragged list")}
    flying, real = [], Pool.wait
    monkeypatch.setattr(Pool, "wait", lambda pool: (flying.append(len(pool)), real(pool)))

    def filled(function, realizations, points, **more):
        layout = StoreLayout(
            realizations, 25, {"x": points}, {"k": [1, 2]}, variables, ragged={"item": 4}
        )
        work = Work("test", layout, function, lambda at: SweepPoint(None, repr(at)), **more)
        with connect(settings, long=False) as client, workspace(tmp_path, "test") as folder:
            pool = Pool(settings, folder)
            done = fill(work, pool, lambda: client, tmp_path / "cells", folder / "store", {})
            publish(folder / "store", tmp_path / "test.zarr", done.checksums)
        return xr.open_zarr(tmp_path / "test.zarr", chunks=None).value, max(flying)

    return filled


def test_ragged_results_land_at_their_labels_and_few_tasks_are_held(filled):
    def cell(settings, at, reads):
        return {"status": 1, "value": np.full(at["realization"] % 11, at["x"] * at["k"])}

    value, most = filled(cell, 1010, [3, 5])
    assert value.sizes == {"realization": 1010, "x": 2, "k": 2, "item": 10}
    assert (value.sum("item") == value.realization % 11 * value.x * value.k).all()
    assert most <= 40


def test_a_store_that_grows_sends_out_only_its_new_blocks_and_one_that_has_not_sends_none(
    filled, monkeypatch
):
    def cell(settings, at, reads):
        return {"status": 1, "value": np.full(1 + at["realization"] // 10, at["x"] * at["k"])}

    filled(cell, 60, [3])
    begun, real = [], tasks.sort_out
    monkeypatch.setattr(tasks, "sort_out", lambda *a: begun.append(a[0].corner) or real(*a))
    value, _ = filled(cell, 80, [3])
    assert sorted(begun) == [(50, 0), (75, 0)]
    assert (value.sum("item") == (1 + value.realization // 10) * 3 * value.k).all()

    filled(cell, 80, [4, 3])  # 3 has another place now, and its chunks have other names
    monkeypatch.setattr(Pool, "attach", lambda *a: pytest.fail("it needs no cluster"))
    value, _ = filled(cell, 80, [4, 3])
    assert (value.sum("item") == (1 + value.realization // 10) * value.x * value.k).all()


def test_a_kept_block_depends_on_the_watched_values_that_its_cells_read_and_on_no_others(
    filled, monkeypatch
):
    def cell(settings, at, reads):
        reads.note("read")
        return {"status": 1, "value": [time.time()]}

    first, _ = filled(cell, 1, [1], watched={"read": "a", "unread": "a"})
    first = first.load()
    second, _ = filled(cell, 1, [1], watched={"read": "b", "unread": "a"})
    assert (second.load() > first).all()
    monkeypatch.setattr(Pool, "attach", lambda *a: pytest.fail("it needs no cluster"))
    assert filled(cell, 1, [1], watched={"read": "b", "unread": "b"})[0].equals(second)


def test_a_slab_keeps_its_identity_as_its_store_grows_and_loses_it_with_any_value(filled, tmp_path):
    def identity(realizations, last_value):
        def cell(settings, at, reads):
            value = last_value if at["realization"] == 24 else 0
            return {"status": 1, "value": np.full(1 + at["realization"] // 5, value)}

        filled(cell, realizations, [1])
        return Store(tmp_path / "test.zarr").slab(range(25), {"x": 1}).identity

    assert identity(25, 0) == identity(60, 0) != identity(25, 1)


def test_one_realization_fills_the_cluster_and_a_slow_cell_holds_up_no_other(filled, tmp_path):
    def cell(settings, at, reads):
        (tmp_path / f"{at['x']}-{at['k']}.begun").touch()
        # The first waits for most of the others, and those until seven run at once.
        wanted, give_up = 50 if (at["x"], at["k"]) == (0, 1) else 7, time.monotonic() + 30
        while len(list(tmp_path.glob("*.begun"))) < wanted and time.monotonic() < give_up:
            time.sleep(0.01)
        return {"status": 1, "value": [time.monotonic() < give_up]}

    assert filled(cell, 1, list(range(30)))[0].sum() == 60


@pytest.mark.parametrize("hands_back", [False, True])
def test_blocks_go_whole_while_there_are_many_and_a_long_one_loses_no_cell(
    filled, monkeypatch, hands_back
):
    names, real = [], Pool.submit
    monkeypatch.setattr(Pool, "submit", lambda *a, **k: (names.append(a[1]), real(*a, **k)))
    if hands_back:  # after each cell
        monkeypatch.setattr(computing, "_HAND_BACK_AFTER_S", 0.0)
    value, _ = filled(
        lambda _, at, reads: {"status": 1, "value": [at["x"] * at["k"]]}, 2, [*range(20)]
    )
    assert (value == value.x * value.k).all()
    assert names.count("test_whole") == 20 - 8
    assert names.count("test_assemble") == (20 if hands_back else 8)


def test_a_cell_that_raises_in_a_whole_block_is_named_and_those_before_it_are_kept(
    filled, tmp_path
):
    def cell(settings, at, reads):
        if (at["x"], at["k"]) == (0, 2) and not (tmp_path / "mended").exists():
            raise ZeroDivisionError
        return {"status": 1, "value": [(tmp_path / "mended").exists()]}

    with pytest.raises(computing.CellError, match="ZeroDivisionError") as stop:
        filled(cell, 1, [*range(9)])
    assert stop.value.args[0] == {"realization": 0, "x": 0, "k": 2}
    (tmp_path / "mended").touch()
    assert filled(cell, 1, [*range(9)])[0].sel(x=0).values.ravel().tolist() == [0, 1]


def test_shared_work_is_done_once_in_a_scope_and_each_cell_gets_its_reads_and_its_time():
    inputs, done = Inputs({"a": ({}, {"status": np.ones(1, "i1")})}, 0), []

    def cell(scope):
        reads = Reads(inputs, {}, scope)
        reads.shared("key", lambda: done.append(reads.record("a", {})))
        return reads

    first, second, elsewhere = map(cell, (0, 0, 1))
    assert len(done) == 2
    assert second.trace == first.trace != {}
    assert first.borrowed_s == elsewhere.borrowed_s == 0 < second.borrowed_s


def test_xarray_opens_a_dataset_as_it_was_written(tmp_path):
    dataset = xr.Dataset(
        {
            "mean": (("x", "name"), np.array([[1.5, np.nan], [0, 2]]).T, {"units": "W"}),
            "count": ("x", [0, -99]),
            "empty": (("x", "none"), np.empty((2, 0))),
            "single": 3.0,
        },
        {"x": [0.5, 2], "name": ["a", "größer"], "none": np.array([], str)},
        {"swept": ["x"]},
    )
    write_dataset(tmp_path, dataset)
    opened = xr.open_zarr(tmp_path, chunks=None).load()
    xr.testing.assert_identical(opened, dataset)
    assert list(opened.data_vars) == ["count", "empty", "mean", "single"]  # tables follow this
