"""Draw the figures, each with its data as CSV. In the paper: Figs. 3 and 7 to 13.

Reads   metrics, instances, and one field's plans for the maps
Grid    none
Writes  reports/README.md, reports/figures/ and reports/tables/
"""

from pathlib import Path

from loiternet.config.comparisons import COMPARISONS
from loiternet.config.convert import parameters
from loiternet.study.results.instances import instance_runs
from loiternet.study.results.plans import example_plans
from loiternet.study.stage import Stage, open_stage
from loiternet.views.report import EXAMPLE_SCHEMES, Report


def run(stage: Stage) -> None:
    Report(
        summary=stage.summaries["metrics"],
        parameters=parameters(stage.config, stage.config.mission.deadline_s),
        settings=stage.config,
        example=example_plans(stage, EXAMPLE_SCHEMES),
        paper_pct={name: one.paper_pct for name, one in COMPARISONS.items() if one.paper_pct},
        folder=Path("reports"),
        instance_runs=instance_runs(stage.inputs),
    ).write()


if __name__ == "__main__":
    with open_stage("report") as stage:
        run(stage)
