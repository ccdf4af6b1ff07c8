"""Means, paired comparisons and confidence intervals. In the paper: the figures of Section VI.

Reads   temporal_graph, and every store of plans, stress and measures
Grid    n_uavs, deadline, sweep, and scheme or comparison. The realizations are reduced
Writes  data/metrics.zarr and reports/metrics.json. The full study also writes reports/published.npz
"""

from pathlib import Path

from loiternet.study.results import metrics
from loiternet.study.stage import Stage, open_stage


def run(stage: Stage) -> None:
    summary = metrics.compute(stage)
    metrics.save(summary, Path("data/metrics.zarr"), Path("reports/metrics.json"))
    metrics.publish_if_full(stage, summary)


if __name__ == "__main__":
    with open_stage("metrics") as stage:
        run(stage)
