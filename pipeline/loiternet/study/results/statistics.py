"""Means, paired comparisons and 95% confidence intervals, from sums that blocks add to."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.special import stdtrit

from loiternet.config.comparisons import Comparison
from loiternet.planning.outcome import Status
from loiternet.study.engine.chunks import MISSING, Arrays, Axes, Files, Slab
from loiternet.study.stage.variables import HISTORIES, LABELLED, QUANTITIES, STRESS, VARIABLES

READS = (*QUANTITIES, *HISTORIES, *STRESS, "draws")
# Two plans this close are the same optimum, reached by different roundings.
TIE = 1e-5
_STATUSES = [status for status in Status if status != Status.NOT_RUN]
_GRID = ("n_uavs", "deadline", "sweep")

# Each sum, with its dimensions after those of the grid.
Sums = dict[str, tuple[tuple[str, ...], Any]]


class Grid(NamedTuple):
    """The labels that all stores are laid out on. A store with no deadline has the main one."""

    axes: Axes  # n_uavs, deadline, sweep and scheme
    deadline_s: float
    comparisons: dict[str, Comparison]
    numbers: list[str]  # that planners return with their plans
    measures: list[str]

    def coordinates(self) -> Axes:
        statuses = [status.name.lower() for status in _STATUSES]
        more = {"status": statuses, "comparison": list(self.comparisons), "number": self.numbers}
        more["measure"] = self.measures
        return self.axes | more | {"disturbance": LABELLED["disturbance"]}

    def gather(self, name: str, stores: Iterable[tuple[Axes, Arrays]], rows: int) -> Any:
        """Return a variable of all the stores that have it, along realizations and `axes`.

        A store with no scheme is laid on the first one.
        """
        given = [(axes, arrays) for axes, arrays in stores if name in arrays]
        shapes = [arrays[name].shape[1 + len(axes) :] for axes, arrays in given]
        dims = VARIABLES[name].dims if name in VARIABLES else ()
        own = max(shapes, default=tuple(len(LABELLED[dim]) for dim in dims if dim in LABELLED))
        whole: Any = np.full((rows, *map(len, self.axes.values()), *own), np.nan)
        defaults: Axes = {
            "deadline": [self.deadline_s],
            "sweep": ["fleet"],
            "scheme": self.axes["scheme"][:1],
        }
        for axes, arrays in given:
            if (arrays["status"] != Status.NOT_RUN).any():
                labels: Axes = defaults | axes
                places = [[self.axes[dim].index(one) for one in labels[dim]] for dim in self.axes]
                # A store's dimensions need not be in the grid's order.
                order = [1 + list(axes).index(dim) for dim in self.axes if dim in axes]
                values = np.moveaxis(arrays[name], order, range(1, 1 + len(order)))
                whole[:, *np.ix_(*places)] = values.reshape(rows, *map(len, places), *own)
        return whole

    def gather_each(self, names: list[str], stores: list[tuple[Axes, Arrays]], rows: int) -> Any:
        """Return variables with no dimension of their own, along a last dimension."""
        whole = np.empty((rows, *map(len, self.axes.values()), len(names)))
        for i, name in enumerate(names):
            whole[..., i] = self.gather(name, stores, rows)
        return whole


def block_sums(
    grid: Grid,
    slabs: Mapping[str, Slab],
    published: Mapping[str, tuple[Axes, Arrays]],
    files: Files,
) -> tuple[Sums, Files]:
    """Reduce some realizations of each store, at one point of the sweep, to sums."""
    decoded = [(name, (slab.axes, slab.decode(files))) for name, slab in slabs.items()]
    decoded += published.items()
    rows = len(decoded[0][1][1]["status"])

    def within(folder: str) -> list[tuple[Axes, Arrays]]:
        return [store for name, store in decoded if name.split("/")[0] == folder]

    stores = [store for name, store in decoded if not name.startswith("measures/")]
    draws = grid.gather("draws", within("temporal_graph"), rows)[..., 0]
    plans = {name: grid.gather(name, stores, rows) for name in (*QUANTITIES, *STRESS)}
    for name in HISTORIES:  # a run that has ended stays at its last plan
        history = grid.gather(name, stores, rows)
        last = np.count_nonzero(~np.isnan(history), axis=-1, keepdims=True) - 1
        plans[name] = np.where(np.isnan(history), np.take_along_axis(history, last, -1), history)

    sums = _moments("draws", (), np.where(draws == MISSING, np.nan, draws))
    sums["routed_at_first_draw"] = (), (draws == 1).sum(axis=0)
    for name, values in plans.items():
        sums |= _moments(name, ("scheme", *VARIABLES[name].dims), values)
    status = grid.gather("status", [one for one in stores if "power_w" in one[1]], rows)
    sums["count"] = ("scheme", "status"), (status[..., None] == _STATUSES).sum(axis=0)
    for name, dim, variables, folder in (
        ("own", "number", grid.numbers, "planners"),
        ("measured", "measure", grid.measures, "measures"),
    ):
        sums |= _moments(name, ("scheme", dim), grid.gather_each(variables, within(folder), rows))
    closest_m = np.nan_to_num(plans["closest_approach_m"], nan=np.inf)
    sums["least_approach_m"] = ("scheme",), closest_m.min(axis=0)

    compared, at = grid.comparisons.values(), grid.axes["scheme"].index
    ours = np.stack([plans[c.quantity][..., at(c.scheme)] for c in compared], -1)
    base = np.stack([plans[c.quantity][..., at(c.baseline)] for c in compared], -1)
    gain = (ours - base) * [-1.0 if c.quantity == "power_w" else 1.0 for c in compared]
    was_run = np.stack([status[..., at(c.scheme)] > Status.NOT_RUN for c in compared], -1)
    sums["failed"] = ("comparison",), (was_run & np.isnan(ours) & ~np.isnan(base)).sum(axis=0)
    base[np.isnan(gain)] = np.nan
    sums |= _moments("gain", ("comparison",), gain) | _moments("base", ("comparison",), base)
    sums["gain_base"] = ("comparison",), np.nansum(gain * base, axis=0)
    sums["worse"] = ("comparison",), (gain < -TIE * base).sum(axis=0)
    return sums, {}


def _moments(name: str, dims: tuple[str, ...], values: Any) -> Sums:
    return {
        f"{name}_n": (dims, np.count_nonzero(~np.isnan(values), axis=0)),
        f"{name}_sum": (dims, np.nansum(values, axis=0)),
        f"{name}_squares": (dims, np.nansum(values**2, axis=0)),
    }


def add(total: Sums, more: Sums) -> Sums:
    return {
        name: (dims, (np.minimum if name == "least_approach_m" else np.add)(values, more[name][1]))
        for name, (dims, values) in total.items()
    }


def labelled(grid: Grid, swept: Axes, points: list[Sums]) -> xr.Dataset:
    """Join the sums of each point of the sweep, in the order of `itertools.product`."""
    shape = tuple(map(len, swept.values()))
    variables = {
        name: (
            (*swept, *_GRID, *dims),
            np.reshape([one[name][1] for one in points], shape + v.shape),
        )
        for name, (dims, v) in points[0].items()
    }
    return xr.Dataset(variables, swept | grid.coordinates())


def _half_width(n: xr.Variable, squared_deviations: xr.Variable) -> xr.Variable:
    """Student's t interval of a mean. It needs two samples."""
    n = n.where(n > 1)
    counts, which = np.unique(n.values, return_inverse=True)  # few differ, and a quantile is slow
    quantile = stdtrit(counts - 1, 0.975)[which].reshape(n.shape)
    return n.copy(data=quantile) * np.sqrt(squared_deviations.clip(0) / (n * (n - 1)))


def summarize(sums: xr.Dataset) -> xr.Dataset:
    """Turn the sums over all realizations into the variables of data/metrics.zarr."""
    total, out = sums.variables, dict[str, Any]()  # bare variables, which need no aligning

    def keep(name: str, values: xr.Variable, units: str = "") -> None:
        out[name] = (values.dims, values.values, {"units": units} if units else {})

    for name in ("count", "routed_at_first_draw", "worse", "failed", "measured_n"):
        keep(name, total[name])
    for name in (*READS, "own", "measured", "gain"):
        n = total[f"{name}_n"]
        mean = total[f"{name}_sum"] / n.where(n > 0)
        units = ""
        if name in READS:
            units = VARIABLES[name].units if name in VARIABLES else "1"
        keep(name, mean, units)
        keep(f"{name}_ci95", _half_width(n, total[f"{name}_squares"] - n * mean**2), units)
    least = total["least_approach_m"]
    keep("least_approach_m", least.where(np.isfinite(least)), "m")

    # A percentage is a ratio of paired means, and its interval follows by the delta method.
    pairs, base = total["gain_n"], total["base_sum"]
    ratio = total["gain_sum"] / base.where(pairs > 0)
    residuals = (
        total["gain_squares"] - 2 * ratio * total["gain_base"] + ratio**2 * total["base_squares"]
    )
    keep("pairs", pairs)
    keep("gain_pct", 100 * ratio, "%")
    keep("gain_pct_ci95", 100 * (_half_width(pairs, residuals) * pairs / base), "%")
    return xr.Dataset(out, sums.coords)


def cell_counts(stores: Iterable[tuple[Axes, Any]]) -> dict[str, dict[str, int]]:
    """Count each scheme's cells by status. A store is given as its labels and its `status`.

    The sums above will not do, since they repeat a store at every point of another's sweep.
    """
    counts: dict[str, Counter[str]] = {}
    for axes, status in stores:
        for i, scheme in enumerate(axes["scheme"]):
            codes = status[..., i][status[..., i] != Status.NOT_RUN].tolist()
            counts.setdefault(scheme, Counter()).update(Status(code).name.lower() for code in codes)
    return {scheme: dict(sorted(counted.items())) for scheme, counted in counts.items()}
