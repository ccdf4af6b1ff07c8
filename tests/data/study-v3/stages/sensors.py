"""Draw the sensor fields, or read the user's."""

from loiternet.study.stage import open_stage
from loiternet.study.steps import sensors

if __name__ == "__main__":
    with open_stage("sensors") as stage:
        sensors.run(stage)
