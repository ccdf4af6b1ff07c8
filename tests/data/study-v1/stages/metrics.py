"""Reduce the realizations to means, paired comparisons and confidence intervals."""

from pathlib import Path

from loiternet.study import metrics
from loiternet.study.stage import open_stage

if __name__ == "__main__":
    with open_stage("metrics") as stage:
        metrics.save(
            metrics.compute(stage), Path("data/metrics.zarr"), Path("reports/metrics.json")
        )
