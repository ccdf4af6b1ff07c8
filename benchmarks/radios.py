"""Plan for other radios, replay each plan in ns-3, and print the figures of docs/simulating.md.

python benchmarks/radios.py        all cases
python benchmarks/radios.py 0 3    some of them
"""

import sys

import numpy as np

import loiternet
from loiternet.analysis.operations import crowding
from loiternet.simulation.outlook import outlook
from loiternet.simulation.replay import Conditions, replay

CASES = [
    ("radio.link_range_m=500 traffic.reading_bytes=250", {}),
    ("radio.goodput_bit_s=2e7", {}),
    ("traffic.reading_bytes=300", {}),
    ("traffic.reading_bytes=400", {}),
    ("traffic.reading_bytes=300", {"extra_power_db": 14.7}),
    ("radio.link_range_m=155", {"fading_m": 3}),
    ("radio.goodput_bit_s=2.5e6", {"fading_m": 3, "extra_power_db": 3}),
]

if __name__ == "__main__":
    sensors_m = np.random.default_rng(0).uniform(0, 1500, (20_000, 2))
    print("| Settings | Replay | Delivered in time | Warnings |\n| --- | --- | --- | --- |")
    for settings, chosen in [CASES[int(k)] for k in sys.argv[1:]] or CASES:
        plan = loiternet.plan(sensors_m, uavs=18, overrides=["problem=traffic", *settings.split()])
        conditions = Conditions.of(plan, laps=1, **chosen)
        warned = " ".join([*crowding(plan), *outlook(plan, conditions)])
        share = replay(plan, conditions).share_in_time
        print(f"| `{settings}` | {chosen or ''} | {share:.2%} | {warned} |", flush=True)
