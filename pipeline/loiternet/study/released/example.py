"""What the first release's stages/report.py imports."""

from loiternet.study.steps.report import example_plans

__all__ = ["example_plans"]
