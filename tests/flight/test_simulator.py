"""The orchard's exported files in ArduPlane's own simulator: see docs/flying.md."""

import os
import re
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import loiternet
from studies import run


@pytest.mark.skipif("LOITERNET_ARDUPLANE" not in os.environ, reason="no simulator is named")
@pytest.mark.parametrize("wind_m_s", [0, 3])
def test_every_uav_holds_its_schedule_for_ten_laps(flyable, tmp_path, wind_m_s):
    loiternet.save(flyable, tmp_path, progress=print)

    def fly(u):
        script = Path(__file__).with_name("simulator.py")
        run(tmp_path, "unshare", "-r", "--net", sys.executable, script, ".", u, wind_m_s, f"{u}")
        return next(tmp_path.glob(f"{u}/logs/*.BIN"))

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        logs = list(pool.map(fly, range(flyable.n_uavs)))
    print(said := run(tmp_path, "loiternet", "check-flight", "plan.json", *logs))
    rows = re.findall(r"(?m)^ *\d+ +\d+ +([\d.]+) +([\d.]+) +([\d.]+) ", said)
    assert len(rows) == flyable.n_uavs
    for laps, timing_s, position_m in rows:
        assert float(laps) >= 10
        assert float(timing_s) <= 0.5
        assert float(position_m) <= 5
    assert "(100.0%)" in said
