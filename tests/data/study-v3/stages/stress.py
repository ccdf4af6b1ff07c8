"""Measure what each stored plan delivers under errors, in wind, and with a UAV lost."""

from loiternet.study.stage import open_stage
from loiternet.study.steps import stress

if __name__ == "__main__":
    with open_stage("stress", long=True) as stage:
        stress.run(stage)
