"""Draw the figures, and write reports/README.md with each figure's data as CSV."""

from loiternet.study.stage import open_stage
from loiternet.study.steps import report

if __name__ == "__main__":
    with open_stage("report") as stage:
        report.run(stage)
