"""The quality of each method against its processor time. Not in the paper.

Reads   metrics, and the stores in data/times/
Grid    none
Writes  reports/times/. It is apart from the report, since it differs from run to run
"""

from pathlib import Path

from loiternet.study.results.times import plan_times
from loiternet.study.stage import Stage, open_stage
from loiternet.views.report.selection import Selection
from loiternet.views.report.times import write_times


def run(stage: Stage) -> None:
    summary = stage.summaries["metrics"]
    times = plan_times(Path("data/times"), summary.deadline_s)
    write_times(Selection(summary), times, Path("reports/times"), stage.config.report)


if __name__ == "__main__":
    with open_stage("times") as stage:
        run(stage)
