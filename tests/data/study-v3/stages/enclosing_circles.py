"""Plan every field with the strongest baseline."""

from loiternet.study.stage import open_stage
from loiternet.study.steps import enclosing_circles

if __name__ == "__main__":
    with open_stage("enclosing_circles", long=True) as stage:
        enclosing_circles.run(stage)
