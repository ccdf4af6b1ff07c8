"""One function for each kind of cell. The scripts in stages/ map them over their grids.

Nothing here imports the runner, so no edit to the runner makes a result stale.
"""

from pathlib import Path

__path__.append(str(Path(__file__).parent.parent / "released/old_steps"))
