"""Means, paired comparisons and 95% confidence intervals over the realizations.

Each function takes arrays that are lazy over Dask, and returns lazy arrays by their names.
"""

from collections.abc import Collection, Mapping

import numpy as np
import xarray as xr
from scipy.special import stdtrit

from loiternet.config.comparisons import Comparison
from loiternet.planning.outcome import Status

# Two plans this close are the same optimum, reached by different roundings.
TIE = 1e-5
_OUTCOMES = [status for status in Status if status != Status.NOT_RUN]

Statistics = dict[str, xr.DataArray]


def half_width(values: xr.DataArray) -> xr.DataArray:
    """Student's t interval of a mean. It needs two samples."""
    n = values.count("realization")
    n = n.where(n > 1)
    # Less their least, equal values have a deviation of exactly 0.
    deviation = (values - values.min("realization")).std("realization", ddof=1)
    return stdtrit(n - 1, 0.975) * deviation / np.sqrt(n)


def mean(name: str, values: xr.DataArray) -> Statistics:
    return {name: values.mean("realization"), f"{name}_ci95": half_width(values)}


def means(values: xr.DataArray) -> Statistics:
    """Return the mean of each `quantity`, under its own name."""
    both = {"": values.mean("realization"), "_ci95": half_width(values)}
    return {
        f"{name}{suffix}": one.sel(quantity=name, drop=True)
        for suffix, one in both.items()
        for name in values.quantity.values
    }


def count(status: xr.DataArray) -> xr.DataArray:
    """Count the realizations that end in each status."""
    codes = xr.DataArray(_OUTCOMES, {"status": [one.name.lower() for one in _OUTCOMES]})
    return (status == codes).sum("realization")


def held_at_the_end(history: xr.DataArray, dim: str) -> xr.DataArray:
    """Go on with the last value of each run along `dim`, since one that has ended stays there."""
    place = xr.DataArray(np.arange(history.sizes[dim]), dims=dim)
    last_place = place.where(history.notnull()).max(dim)
    last = history.where(place == last_place).max(dim)
    return history.where(place <= last_place, last)


def paired(
    values: xr.DataArray,
    status: xr.DataArray,
    comparisons: Mapping[str, Comparison],
    maximized: Collection[str],
) -> Statistics:
    """Compare pairs of schemes, over the realizations in which both have a plan.

    `values` has the dimensions `scheme` and `quantity`.
    """
    compared = comparisons.values()
    by_pair = values.stack(pair=("scheme", "quantity"))
    place_of = by_pair.indexes["pair"].get_loc
    by_pair = by_pair.drop_vars(["pair", "scheme", "quantity"]).rename(pair="comparison")
    ours = by_pair.isel(comparison=[place_of((c.scheme, c.quantity)) for c in compared])
    base = by_pair.isel(comparison=[place_of((c.baseline, c.quantity)) for c in compared])
    status = status.sel(scheme=[c.scheme for c in compared]).drop_vars("scheme")
    was_run = status.rename(scheme="comparison") > Status.NOT_RUN
    failed = was_run & ours.isnull() & base.notnull()

    sign = xr.DataArray([c.sign(maximized) for c in compared], {"comparison": [*comparisons]})
    gain = (ours - base) * sign
    base = base.where(gain.notnull())
    # A percentage is a ratio of paired means, and its interval follows by the delta method.
    mean_base = base.mean("realization")
    ratio = gain.mean("realization") / mean_base
    return {
        **mean("gain", gain),
        "gain_pct": 100 * ratio,
        "gain_pct_ci95": 100 * half_width(gain - ratio * base) / abs(mean_base),
        "pairs": gain.count("realization"),
        "worse": (gain < -TIE * abs(base)).sum("realization"),
        "failed": failed.sum("realization").assign_coords(comparison=sign.comparison),
    }
