"""Find the power-efficient and the earliest-arrival routes of the start."""

from loiternet.study.stage import open_stage
from loiternet.study.steps.routing import route
from loiternet.study.variables import HOPS

if __name__ == "__main__":
    with open_stage("routing") as stage:
        stage.map(route, HOPS, {"routing": ["pe", "eat"]})
