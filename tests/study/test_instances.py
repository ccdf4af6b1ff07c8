"""The stage that runs each method on the library's instances, and its part of the report."""

import pandas as pd
import pytest

import loiternet
from studies import TINY, add_planner, cells, here, new_cells, store

# On one instance it hands in the best known plan, and on the other it gives up.
ENTERS = """
    import loiternet
    INSTANCES, LABEL = True, "Copyist"
    def plan(scenario, objective, rng):
        if len(scenario.sensors_m) != 200:
            raise loiternet.NoPlanError("not that one")
        return loiternet.best_known("clumps-s200-u6")
"""


def test_a_planner_that_asks_is_ranked_by_its_share_and_its_gap(tiny):
    add_planner(tiny, "copyist", ENTERS)
    add_planner(tiny, "absent", ENTERS.replace("True", "False"))
    output = here(tiny, TINY, ["planners", "instances", "stress", "measures", "metrics", "report"])
    assert [one for one in new_cells(output) if "instances/" in one] == ["instances/copyist"]
    assert cells(output)["instances/joint"] == (4, 0)

    board = pd.read_csv(tiny / "reports/tables/instance_runs.csv").set_index("method")
    assert board.loc["copyist"].status.tolist().count("not_found") == 2
    assert board.loc["copyist"].gap_pct.dropna().tolist() == [0, 0]
    power_w = store(tiny, "instances/joint").power_w.sel(instance="river-s100-u7", realization=1)
    best_w = loiternet.best_known("river-s100-u7").power_w.mean()
    row = board.loc["joint"].query("instance == 'river-s100-u7' and seed == 1")
    assert row.gap_pct.item() == pytest.approx(100 * (power_w.item() / best_w - 1), abs=1e-3)

    report = (tiny / "reports/README.md").read_text().split("## The library of instances")[1]
    assert report.index("| 4 of 4 |") < report.index("| Copyist | 2 of 4 | 0.00% |")
