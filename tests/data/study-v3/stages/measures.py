"""Apply the built-in measures, and each measures/NAME.py, to every stored plan."""

from loiternet.study.stage import open_stage
from loiternet.study.steps import measures

if __name__ == "__main__":
    with open_stage("measures", long=True) as stage:
        measures.run(stage)
