"""Collect garbage seldom, and not at exit, which spares a quarter of a small stage's time."""

import atexit
import gc

gc.set_threshold(100_000)
atexit.register(gc.freeze)
