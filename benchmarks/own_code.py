"""What a researcher pays: for running a planner apart, and for a comparison with ours."""

import shutil
from collections.abc import Iterator
from functools import partial

from measure import row, seconds, timed
from scaling import full_study, new_folder, run_study
from studies import ROOT, add_planner, configure, forget, stage, write

LATTICE = (ROOT / "examples/lattice.py").read_text()
# The stage `planners`, with its cells run in the Dask workers themselves, unobserved.
_IN_THE_WORKER = """
    from functools import partial
    from pathlib import Path

    from loiternet.extensions.importing import import_file
    from loiternet.study.engine import fill, program
    from loiternet.study.stage import open_stage
    from loiternet.study.steps import planners

    def imported_first(function, *arguments):
        import_file("planners.lattice", Path("planners/lattice.py"))
        return function(*arguments)

    if __name__ == "__main__":
        fill.program_for_study = lambda f, *_: program.program_of(partial(imported_first, f))
        with open_stage("planners", long=True) as stage:
            planners.run(stage)
"""


def apart(turns: int = 2) -> Iterator[str]:
    """The two ways take turns, and the quickest run of each counts."""
    with new_folder() as observed:
        add_planner(observed, "lattice", LATTICE)
        configure(observed, "")
        stage(observed, "sensors")
        plain = shutil.copytree(observed, observed.with_name("plain"))
        write(plain / "stages/planners.py", _IN_THE_WORKER)
        times_s = {observed: [], plain: []}
        for study in turns * [observed, plain]:
            forget(study, "planners/lattice")
            times_s[study].append(timed(partial(stage, study, "planners"))[0])
    apart_s, plain_s = map(min, times_s.values())
    yield row(
        "The lattice example on 100 fields, run apart against run in the workers",
        f"{seconds(apart_s)} against {seconds(plain_s)}",
        apart_s / plain_s,
        most=1.1,
    )


def compare() -> Iterator[str]:
    with new_folder() as study:
        add_planner(study, "lattice", LATTICE)
        compared_s = run_study(study, "study=compare").total_s
    full, _ = full_study()
    yield row(
        "`study=compare` with the lattice example, against the full study",
        f"{seconds(compared_s)} against {seconds(full.total_s)}",
        compared_s / full.total_s,
        most=0.2,
    )
