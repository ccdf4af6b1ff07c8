"""What the first release's stages/metrics.py imports."""

from loiternet.study.results.metrics import compute, save

__all__ = ["compute", "save"]
