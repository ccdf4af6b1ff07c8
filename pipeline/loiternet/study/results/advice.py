"""Why a method planned nothing in a study, and what to change."""

import xarray as xr

from loiternet.config.schemes import scheme_of
from loiternet.planning.outcome import REASONS, Status

_MORE_UAVS = "List larger fleets in study.n_uavs, or lower field.side_m"
_CHANGES = {
    Status.EMPTY_INTERVAL: f"{_MORE_UAVS}, or raise mission.period_s or the coverage radius",
    Status.NO_ROUTE: "Raise radio.link_range_m or mission.deadline_s. The paper's method has no "
    "relays, so it also needs a field with no wide gaps, and field.sink within it",
    Status.INFEASIBLE: "Raise radio.link_range_m or mission.period_s",
    Status.SOLVER_FAILED: "Try solver=cvxpy, and report it",
    Status.REJECTED: "`loiternet debug` runs one cell, and names the rule that it breaks",
    Status.CRASHED: "`loiternet debug` runs one cell, and shows where it dies",
    Status.TIMED_OUT: "Raise study.cell_time_limit_s, and on Slurm cluster.options.walltime",
    Status.TOO_FEW_SENSORS: "List smaller fleets in study.n_uavs",
    Status.NOT_FOUND: f"{_MORE_UAVS}, or raise mission.period_s or radio.link_range_m. "
    "`loiternet plan` finds how many UAVs a field needs",
}
_METHODS = {
    "paper": "The paper's method",
    "enclosing_circles": "The baseline of enclosing circles",
    "joint": "The joint planner",
    "robust": "The joint planner with tolerances",
}


def advice(summary: xr.Dataset) -> list[str]:
    """Return a sentence or two for each method that was run and has no plan at all."""
    count = summary["count"]
    grid = [dim for dim in count.dims if dim not in ("scheme", "status")]
    by_scheme = count.sum(grid).to_series().unstack("status")
    lines = []
    for method, row in by_scheme.groupby(_method).sum().iterrows():
        if row.any() and not row["ok"]:
            status = Status[str(row.idxmax()).upper()]
            lines.append(
                f"{_name(str(method))} has no plan in any "
                f"cell. In {row.max()} of {row.sum()} the status is `{row.idxmax()}`: "
                f"{REASONS[status]}. {_CHANGES[status]}."
            )
    return lines


def _method(name: str) -> str:
    scheme = scheme_of(name)
    return "paper" if scheme.planner == "paper" else scheme.method


def _name(method: str) -> str:
    planner, _, problem = method.partition("@")
    name = _METHODS.get(planner, f"The planner `{planner}`")
    return f"{name}, on the problem `{problem}`," if problem else name
