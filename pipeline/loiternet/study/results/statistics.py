"""Means, paired comparisons and 95% confidence intervals, from sums that batches add to."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import stdtrit

from loiternet.planning.outcome import Status
from loiternet.study.engine.store import Arrays, Axes
from loiternet.study.schemes import COMPARISONS, SCHEMES
from loiternet.study.variables import MISSING, QUANTITIES, VARIABLES

HISTORIES = ("history_power_w", "history_lifetime_s")
READS = (*QUANTITIES, *HISTORIES, "draws")
# Two plans this close are the same optimum, reached by different roundings.
TIE = 1e-5
_STATUSES = [status for status in Status if status != Status.NOT_RUN]


def _dataset(axes: Axes, arrays: Arrays) -> xr.Dataset:
    grid = ("realization", *axes)
    dims = {name: VARIABLES[name].dims if name in VARIABLES else () for name in arrays}
    return xr.Dataset({name: ((*grid, *dims[name]), arrays[name]) for name in arrays}, axes)


def batch_sums(blocks: Mapping[str, tuple[Axes, Arrays]], deadline_s: float) -> xr.Dataset:
    """Reduce some realizations of each store to sums."""
    stores = {name: _dataset(*block) for name, block in blocks.items()}
    joint = stores["joint"].expand_dims(sweep=["fleet"], deadline=[deadline_s])
    joint = joint.reindex({dim: stores["radius"][dim] for dim in ("n_uavs", "deadline", "sweep")})
    parts = xr.broadcast(
        *(
            part[[*QUANTITIES, "status"]]
            for part in (stores["radius"], stores["phase_iteration"], joint)
        ),
        exclude=["scheme"],
    )
    plans = xr.concat(parts, "scheme", join="exact").sel(scheme=list(SCHEMES))

    sums: dict[str, Any] = {}
    for name in QUANTITIES:
        sums |= _moments(name, plans[name])
    for name in HISTORIES:  # a run that has ended stays at its last plan
        history = stores["phase_iteration"][name]
        last = (history.count("iteration") - 1).clip(0)
        held = history.fillna(history.isel(iteration=last)).reindex(scheme=plans.scheme)
        sums |= _moments(name, held)
    draws = stores["temporal_graph"].draws
    sums |= _moments("draws", draws.where(draws != MISSING).astype(float))
    sums["routed_at_first_draw"] = (draws == 1).sum("realization")
    codes = xr.DataArray(np.array(_STATUSES), {"status": [s.name.lower() for s in _STATUSES]})
    sums["count"] = (plans.status.rename(None) == codes).sum("realization")
    sums["least_approach_m"] = plans.closest_approach_m.fillna(np.inf).min("realization")

    ours, base = (
        xr.concat(
            [
                plans[c.quantity].sel(scheme=getattr(c, side), drop=True)
                for c in COMPARISONS.values()
            ],
            "comparison",
        ).assign_coords(comparison=list(COMPARISONS))
        for side in ("scheme", "baseline")
    )
    better = [-1.0 if c.quantity == "power_w" else 1.0 for c in COMPARISONS.values()]
    gain = (ours - base) * xr.DataArray(better, dims="comparison")
    base = base.where(gain.notnull())
    sums |= _moments("gain", gain) | _moments("base", base)
    sums["gain_base"] = (gain * base).sum("realization")
    sums["worse"] = (gain < -TIE * base).sum("realization")
    return xr.Dataset(sums)


def _moments(name: str, values: xr.DataArray) -> dict[str, xr.DataArray]:
    return {
        f"{name}_n": values.count("realization"),
        f"{name}_sum": values.sum("realization"),
        f"{name}_squares": (values**2).sum("realization"),
    }


def add(total: xr.Dataset, more: xr.Dataset) -> xr.Dataset:
    least = np.minimum(total.least_approach_m, more.least_approach_m)
    return (total + more).assign(least_approach_m=least)


def _half_width(n: xr.DataArray, squared_deviations: xr.DataArray) -> xr.DataArray:
    """Student's t interval of a mean. It needs two samples."""
    n = n.where(n > 1)
    return stdtrit(n - 1, 0.975) * np.sqrt(squared_deviations.clip(0) / (n * (n - 1)))


def summarize(sums: xr.Dataset) -> xr.Dataset:
    """Turn the sums over all realizations into the variables of data/metrics.zarr."""
    out = sums[["count", "routed_at_first_draw", "worse"]].copy()
    for name in (*READS, "gain"):
        n = sums[f"{name}_n"]
        mean = sums[f"{name}_sum"] / n.where(n > 0)
        units = {"units": VARIABLES[name].units} if name in VARIABLES else {}
        out[name] = mean.assign_attrs(units)
        deviations = sums[f"{name}_squares"] - n * mean**2
        out[f"{name}_ci95"] = _half_width(n, deviations).assign_attrs(units)
    least = sums.least_approach_m
    out["least_approach_m"] = least.where(np.isfinite(least)).assign_attrs(units="m")

    # A percentage is a ratio of paired means, and its interval follows by the delta method.
    pairs = out["pairs"] = sums.gain_n
    ratio = sums.gain_sum / sums.base_sum.where(pairs > 0)
    residuals = sums.gain_squares - 2 * ratio * sums.gain_base + ratio**2 * sums.base_squares
    out["gain_pct"] = (100 * ratio).assign_attrs(units="%")
    half = _half_width(pairs, residuals) * pairs / sums.base_sum
    out["gain_pct_ci95"] = (100 * half).assign_attrs(units="%")
    return out
