"""The study: `steps` compute cells, a `stage` runs them, and `results` reads them back."""

from pathlib import Path

# The stage scripts of earlier releases import some modules that now serve only them.
__path__.append(str(Path(__file__).with_name("released")))
