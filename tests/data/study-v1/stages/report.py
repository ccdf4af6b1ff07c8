"""Draw the figures, and write reports/README.md with each figure's data as CSV."""

from pathlib import Path

import xarray as xr

from loiternet.config.convert import parameters
from loiternet.study.example import example_plans
from loiternet.study.schemes import COMPARISONS
from loiternet.study.stage import open_stage
from loiternet.views.report import EXAMPLE_SCHEMES, Report

if __name__ == "__main__":
    with open_stage("report") as stage:
        config = stage.config
        Report(
            summary=xr.open_zarr(stage.stores["metrics"], chunks=None).load(),
            parameters=parameters(config, config.mission.deadline_s),
            settings=config,
            example=example_plans(stage, EXAMPLE_SCHEMES),
            paper_pct={name: c.paper_pct for name, c in COMPARISONS.items() if c.paper_pct},
            folder=Path("reports"),
        ).write()
