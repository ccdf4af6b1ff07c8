"""What the first release's stages/report.py imports."""

from loiternet.study.results.plans import example_plans

__all__ = ["example_plans"]
