"""Route the start by power, by earliest arrival and by excess cost."""

from loiternet.study.stage import open_stage
from loiternet.study.steps import routing

if __name__ == "__main__":
    with open_stage("routing") as stage:
        routing.run(stage)
