"""Draw a start that can be routed, and build its temporal graph with edge costs."""

from loiternet.study.stage import open_stage
from loiternet.study.steps import temporal_graph

if __name__ == "__main__":
    with open_stage("temporal_graph", long=True) as stage:
        temporal_graph.run(stage)
