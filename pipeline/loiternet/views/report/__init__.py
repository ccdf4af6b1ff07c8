"""The study's report: Markdown, with a PNG and a CSV for each figure. Its prose is README.md.j2."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import matplotlib as mpl
import pandas as pd
import xarray as xr
from jinja2 import Environment, PackageLoader, StrictUndefined

from loiternet.config.convert import usable_battery_j
from loiternet.config.schema import Config
from loiternet.config.schemes import planner_of
from loiternet.errors import InputError
from loiternet.model.parameters import Parameters
from loiternet.model.plan import Plan
from loiternet.views.report import instances, leaderboard, tables
from loiternet.views.report.figures import EXAMPLE_SCHEMES, Figures, curve_names
from loiternet.views.report.layouts import plain
from loiternet.views.report.selection import Selection
from loiternet.views.style import RC, label_text, named

__all__ = ["EXAMPLE_SCHEMES", "Report"]


@dataclass(frozen=True)
class Report:
    summary: xr.Dataset  # data/metrics.zarr
    parameters: Parameters
    settings: Config
    example: tuple[int, dict[str, Plan]]  # a realization, and its plans by scheme
    paper_pct: dict[str, float]
    folder: Path
    instance_runs: pd.DataFrame = field(default_factory=pd.DataFrame)

    def write(self) -> None:
        data = Selection(self.summary)
        self._require_known_curves(data)
        figures = Figures(data, self.folder, self.settings.report, self.example[1])
        environment = Environment(
            loader=PackageLoader(__name__, "."),
            undefined=StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        environment.filters |= {"plain": plain, "label": label_text}
        with mpl.rc_context(RC), named(data.labels, data.entries):
            text = environment.get_template("README.md.j2").render(
                data=data,
                figures=figures,
                tables=tables,
                leaderboard=leaderboard,
                instances=instances,
                runs=self.instance_runs,
                planner_of=planner_of,
                p=self.parameters,
                settings=self.settings,
                realization=self.example[0],
                paper_pct=self.paper_pct,
                longest_s=usable_battery_j(self.settings) / self.parameters.floor_w,
            )
        (self.folder / "README.md").write_bytes(
            (re.sub(r"\n{3,}", "\n\n", text).strip() + "\n").encode()
        )

    def _require_known_curves(self, data: Selection) -> None:
        known = set().union(*map(curve_names, self.summary.scheme.values.tolist()))
        if unknown := [name for name in self.settings.report.curves or () if name not in known]:
            raise InputError(
                f"report.curves has {unknown[0]}, which this study lacks. Name a scheme, or one "
                f"of the methods {', '.join(data.everyone)}."
            )
