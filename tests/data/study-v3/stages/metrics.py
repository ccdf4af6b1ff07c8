"""Reduce the realizations to means, paired comparisons and confidence intervals."""

from loiternet.study.stage import open_stage
from loiternet.study.steps import metrics

if __name__ == "__main__":
    with open_stage("metrics") as stage:
        metrics.run(stage)
