"""The named instances, their best known plans, and `loiternet try`."""

import hashlib
import re
import shutil
from dataclasses import fields
from pathlib import Path

import pytest

import loiternet
from loiternet.cli import main
from loiternet.library import records
from studies import write

# A released instance never changes. Add a line for a new one, and edit none.
HASHES = {
    "sparse-s30-u10": "f63969e88dc38a9a",
    "sparse-s60-u18": "cf71e0628239cdf4",
    "sparse-s100-u24": "660ba1fe20df29bc",
    "sparse-s150-u31": "07366e6f50d8dc70",
    "sparse-s300-u64": "c2b6f766eae69415",
    "square-s2000-u11": "e41216dd5ef86436",
    "square-s20000-u33": "ac3818d65719d0f7",
    "clumps-s200-u6": "7f1648bb5e5a122c",
    "clumps-s600-u11": "51e65a8bcc8d8f77",
    "clumps-s3000-u18": "4e7b2ee6a15b4417",
    "clumps-s10000-u25": "19f5427dd8bfb9d7",
    "core-s400-u8": "c47f22826ec43fc9",
    "core-s1000-u14": "4eaa5b3017201998",
    "core-s2500-u26": "06b06443725f2e53",
    "core-s5000-u42": "10c5a36191ed8aa7",
    "river-s100-u7": "c401f396b0815189",
    "river-s800-u11": "9a1d44ff1ce0f1f8",
    "river-s4000-u19": "24aa6e400c861d5b",
    "ring-s120-u10": "0282b01fc8eb305f",
    "ring-s1500-u15": "c9ea924cbc18257b",
    "ring-s6000-u30": "22f587375c017c75",
    "bay-s80-u11": "cf5022f0dc01808e",
    "bay-s1200-u22": "90eb2b7d2b6fb639",
    "bay-s20000-u60": "11ff2e844c7cec9b",
    "square-s500-u13": "0574f1af839e128e",
    "square-s3000-u24": "0eb2b6694296dafa",
    "ring-s400-u9": "96964f351f1587db",
    "bay-s700-u14": "a14cd5fd9c710cf1",
    "sparse-s80-u18-robust": "ed91a5e61848abb6",
    "core-s800-u12-robust": "a11e6667f1919e3e",
    "river-s500-u10-robust": "168e3fb2f7ad44ac",
    "clumps-s3000-u9-traffic": "7e9b32532f3b2ade",
    "ring-s2000-u14-traffic": "62d670c3c961d4a2",
    "bay-s5000-u15-traffic": "297fe8dcee8f3abe",
    "ring-s300-u12-resilient": "55382c6821ef39d0",
    "core-s500-u12-resilient": "f82a73b1897a51b0",
}
SMALL = "clumps-s200-u6"
RETURNS_THE_BEST = f"""
    import loiternet
    def plan(scenario, objective, rng):
        return loiternet.best_known("{SMALL}", objective)
"""


def digest(scenario):
    """Rules that are off are left out, so that adding a rule to the model changes no hash."""
    p = scenario.parameters
    on = [f.name for f in fields(p) if getattr(p, f.name) != f.default]
    rules = [(name, float(getattr(p, name))) for name in on]
    arrays = scenario.sensors_m, scenario.sink_m, scenario.battery_j
    text = repr([sorted(rules), *(array.tolist() for array in arrays)])
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def test_no_instance_has_changed():
    assert {name: digest(loiternet.instance(name)) for name in loiternet.instances()} == HASHES


@pytest.mark.parametrize("name", HASHES)
def test_the_best_known_plans_hold_and_are_well_above_the_floor(name):
    cheapest, longest = loiternet.best_known(name), loiternet.best_known(name, "lifetime")
    for plan in (cheapest, longest):
        assert loiternet.verify(plan) == []
        assert plan.parameters.min_separation_m == 20
    assert cheapest.floor_gap_pct >= 1
    assert cheapest.mean_power_w <= longest.mean_power_w * (1 + 1e-5)
    assert longest.lifetime_s >= cheapest.lifetime_s * (1 - 1e-5)


def test_the_best_known_plans_take_under_a_megabyte():
    assert 0 < sum(path.stat().st_size for path in records.FOLDER.glob("*.json")) < 1e6


def test_an_unknown_name_gets_the_closest(capsys):
    with pytest.raises(loiternet.InputError, match="closest names are ring-s120-u10,"):
        loiternet.best_known("ring-s120-u11")
    assert main(["try", "joint", "rivr-s100"]) == 2
    assert "river-s100-u7" in capsys.readouterr().err


@pytest.fixture
def tried(tmp_path, monkeypatch, capsys):
    """Run `loiternet try` on a planner's text, with a copy of the records."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(records, "FOLDER", Path(shutil.copytree(records.FOLDER, "records")))

    def run(text, *words, code=0):
        write(Path("mine.py"), text)
        assert main(["try", "mine.py", SMALL, *words]) == code
        return "".join(capsys.readouterr())

    return run


def test_try_shows_the_gap_of_each_seed_and_hands_over_keywords(tried):
    text = """
        import loiternet
        def plan(scenario, objective, rng, effort=None):
            plan = loiternet.planners.joint(scenario, objective, rng, effort=effort)
            print(" exactly", plan.power_w.mean(), end="")
            return plan
    """
    said = tried(text, "effort=0.02", "--seeds", "2")
    rows = re.findall(r"exactly (\S+) +(\S+) +\S+ +(\S+)", said)
    assert len(rows) == 2
    best_w = loiternet.best_known(SMALL).power_w.mean()
    for exact_w, shown_w, gap_pct in rows:
        assert float(shown_w) == pytest.approx(float(exact_w), abs=0.006)
        assert float(gap_pct) == pytest.approx(100 * (float(exact_w) / best_w - 1), abs=0.006)
    assert "Planned 2 of 2" in said


def test_a_plan_that_breaks_a_rule_is_rejected_with_the_rule(tried):
    text = f"""
        import dataclasses, loiternet
        def plan(scenario, objective, rng):
            best = loiternet.best_known("{SMALL}")
            orbits = best.orbits._replace(radius_m=0.9 * best.orbits.radius_m)
            return dataclasses.replace(best, orbits=orbits)
    """
    before = records.path_of(SMALL, "power").read_bytes()
    said = tried(text, "--record")
    assert re.search("rejected: .*sensor", said)
    assert "Planned 0 of 1" in said
    assert records.path_of(SMALL, "power").read_bytes() == before


def test_an_exception_shows_the_users_own_frames_alone(tried):
    said = tried("def plan(scenario, objective, rng):\n    return 1 / 0\n", code=1)
    assert [Path(file).name for file in re.findall(r'File "(.*?)"', said)] == ["mine.py"]
    assert "return 1 / 0" in said


def test_only_a_better_plan_replaces_a_record_and_only_when_asked(tried, tmp_path):
    assert "beats" not in tried(RETURNS_THE_BEST, "--record")

    best = loiternet.best_known(SMALL)
    loiternet.save(best, tmp_path / "best")
    worse = loiternet.best_known(SMALL, "lifetime")
    records.write(SMALL, "power", records.Record(worse, "a weak method", 1.0))
    text = """
        import loiternet
        def plan(scenario, objective, rng):
            return loiternet.load("best/plan.json")
    """
    assert "beats the best known" in tried(text)
    assert records.read(SMALL, "power").method == "a weak method"
    tried(text, "--record")
    assert records.read(SMALL, "power").method == "mine, seed 0"
    assert loiternet.best_known(SMALL).mean_power_w == best.mean_power_w < worse.mean_power_w
