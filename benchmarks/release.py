"""The full study against that of version 0.2, which had two problems, and no measures."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from loiternet.config.schemes import scheme_of
from measure import export, fact, row, seconds
from scaling import full_study, run_study
from studies import ROOT, contents, run, store

RELEASE = "98bb33a"
# The stages that it lacked. `stress`, `metrics` and `report` count as common, new work and all.
_NEW_STAGES = ("enclosing_circles", "problems", "measures", "times")
_MOST_LOSS = 0.001


def study() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        if not export(RELEASE, folder):
            yield fact("The full study against version 0.2", "needs the git history")
            return
        then = {"PYTHONPATH": f"{folder}/pipeline"}
        for name, overrides in (("warm", "study=smoke"), ("full", "")):  # the first compiles
            run(Path(folder), "loiternet", "init", name, **then)
            theirs = run_study(Path(folder, name), overrides, **then)
        ours, finished = full_study()
        loss, where = _worst_loss(Path(folder, "full"), finished)
    yield row(
        "The full study, against that of version 0.2",
        f"{seconds(ours.total_s)} against {seconds(theirs.total_s)}",
        ours.total_s / theirs.total_s,
        most=1.0,
    )
    common_s = ours.total_s - sum(ours.stages_s[name] for name in _NEW_STAGES)
    yield row(
        "The work that both have in common",
        f"{seconds(common_s)} against {seconds(theirs.total_s)}; "
        f"the worst mean loses {100 * loss:.4f}%, for {where}",
        common_s / theirs.total_s,
        most=0.6,
        also=loss <= _MOST_LOSS,
    )
    is_committed = contents(finished / "reports") == contents(ROOT / "reports")
    yield fact("Its reports are the committed ones", "yes" if is_committed else "NO")


def _worst_loss(before: Path, after: Path) -> tuple[float, str]:
    """Compare each scheme's mean of its own objective, at each fleet size and deadline."""
    then, now = store(before, "metrics"), store(after, "metrics")
    losses = {}
    for name in then.scheme.values.tolist():
        scheme = scheme_of(name)
        if scheme.objective != "lifetime":
            quantity, sign = "power_w", 1
        elif scheme.batteries == "equal":
            quantity, sign = "lifetime_s", -1
        else:
            quantity, sign = "lifetime_unequal_s", -1
        theirs, ours = then[quantity].sel(scheme=name), now[quantity].sel(scheme=name)
        loss = (sign * (ours / theirs - 1)).fillna(np.inf)  # a mean that has gone is the worst
        losses[name] = float(loss.where(theirs.notnull(), -np.inf).max())
    worst = max(losses, key=losses.get)
    return losses[worst], worst
