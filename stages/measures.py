"""Apply each measure, such as the age of information, to every stored plan. Not in the paper.

Reads   sensors, sink, clustering, and every store of plans
Grid    realization, n_uavs, deadline, sweep, scheme: the union of those stores' grids
Writes  data/measures/built_in.zarr, and data/measures/NAME.zarr for each measures/NAME.py
"""

from functools import partial

from loiternet.analysis.measures import BUILT_IN
from loiternet.errors import InputError
from loiternet.extensions.files import describe
from loiternet.extensions.kinds import BUILT_IN_MEASURES, MEASURES
from loiternet.extensions.measures import find_measure
from loiternet.study.results.union import Union
from loiternet.study.stage import Stage, Variable, open_stage
from loiternet.study.steps import measures


def run(stage: Stage) -> None:
    files = MEASURES.files()
    if taken := sorted(files.keys() & BUILT_IN.keys()):
        raise InputError(f"rename {files[taken[0]]}, since a built-in measure has that name.")
    plans = Union(stage.inputs, stage.config.mission.deadline_s)
    map_over_plans = partial(
        stage.map,
        axes=plans.axes,
        where=plans.has_run,
        inputs=["sensors", "sink", *plans.stores],
        reuse_across_inputs=True,
    )
    map_over_plans(
        measures.built_in,
        {name: Variable((), "f8", one.UNITS, one.LABEL) for name, one in BUILT_IN.items()},
        store=f"measures/{BUILT_IN_MEASURES}",
        attrs={"maximize": [name for name in BUILT_IN if find_measure(name).maximize]},
        ignoring=["measures"],
    )
    for name, file in files.items():
        is_maximized = describe(MEASURES, file).options["MAXIMIZE"]
        map_over_plans(
            partial(measures.own, name),
            {name: Variable((), "f8", "", name)},
            store=f"measures/{name}",
            attrs={"maximize": [name] if is_maximized else []},
            ignoring=MEASURES.others(name),
            modules=MEASURES.modules(name),
        )
    stage.keep_only([BUILT_IN_MEASURES, *files])


if __name__ == "__main__":
    with open_stage("measures", long=True) as stage:
        run(stage)
