"""What each stored plan delivers under errors, in wind, and with a UAV lost. Not in the paper.

Reads   sensors, sink, clustering, and every store of plans
Grid    that of each store of plans, at the main deadline
Writes  data/stress/STORE.zarr
"""

from loiternet.config.problems import of_other_problems
from loiternet.config.schemes import ROBUST, scheme_of
from loiternet.study.stage import Stage, open_stage
from loiternet.study.steps.stress import stressed
from loiternet.study.steps.variables import STRESS


def run(stage: Stage) -> None:
    of_plans = {name: store for name, store in stage.inputs.items() if "power_w" in store.dataset}
    for name, store in of_plans.items():
        assigned_in = name if "assignment" in store.dataset else "clustering"
        problem = scheme_of(store.axes["scheme"][0]).problem
        # A clash is judged by the interference range of `robust`, on every problem.
        unread = [key for key in of_other_problems(stage.config, problem) if key != ROBUST]
        stage.map(
            stressed,
            STRESS,
            store=f"stress/{name}",
            where=lambda at: at.get("sweep", "fleet") == "fleet",
            inputs=["sensors", "sink", assigned_in, name],
            ignoring=unread,
        )
    stage.keep_only(list(of_plans))


if __name__ == "__main__":
    with open_stage("stress", long=True) as stage:
        run(stage)
