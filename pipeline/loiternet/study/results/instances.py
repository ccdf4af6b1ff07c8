"""The runs on the library's instances, each with its gap to the best known plan."""

from collections.abc import Mapping

import pandas as pd

from loiternet.library.records import best_known
from loiternet.planning.outcome import Status
from loiternet.runner.stores import Store


def instance_runs(stores: Mapping[str, Store]) -> pd.DataFrame:
    """Return a row for each run. `at` names its point of a sweep, and `label` a user's planner."""
    tables = [_runs(store) for name, store in stores.items() if name.startswith("instances/")]
    if not tables:
        return pd.DataFrame()
    runs = pd.concat(tables, ignore_index=True)
    best_w = {name: best_known(name).mean_power_w for name in runs.instance.unique()}
    return runs.assign(gap_pct=100 * (runs.power_w / runs.instance.map(best_w) - 1))


def _runs(store: Store) -> pd.DataFrame:
    cells = store.dataset[["status", "power_w"]].to_dataframe().reset_index()
    rows = cells.to_dict("records")
    return pd.DataFrame(
        {
            "method": store.path.stem,
            "label": store.attrs["label"],
            "at": [", ".join(f"{dim} = {row[dim]}" for dim in store.swept) for row in rows],
            "instance": cells.instance,
            "seed": cells.realization,
            "status": [Status(code).name.lower() for code in cells.status],
            "power_w": cells.power_w,
        }
    )
