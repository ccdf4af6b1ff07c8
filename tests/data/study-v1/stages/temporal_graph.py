"""Draw a start that can be routed, and build its temporal graph with edge costs."""

from loiternet.study.stage import open_stage
from loiternet.study.steps.temporal_graph import VARIABLES, axes, start_and_graph

if __name__ == "__main__":
    with open_stage("temporal_graph", long=True) as stage:
        stage.map(start_and_graph, VARIABLES, axes(stage.config))
