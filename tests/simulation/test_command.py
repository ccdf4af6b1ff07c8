"""What `loiternet simulate` does with no ns-3: refusals, and the mobility trace."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import loiternet
from cases import chain
from loiternet.cli import main
from oracles import position


@pytest.fixture(autouse=True)
def plan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CXX", "no-such-compiler")
    monkeypatch.setenv("LOITERNET_CACHE_DIR", str(tmp_path / "cache"))
    loiternet.save(chain(), ".")
    return chain()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "apt-get install g++ libns3-dev"),
        ("--rate 7", "--rate must be one of 6, 9"),
        ("--fading 0", "at least 0.5"),
        ("--fading nan", "at least 0.5"),
        ("--extra-power inf", "--extra-power"),
        ("--sink-height nan", "--sink-height"),
        ("--reading-bytes 0", "at least 1"),
        ("--reading-bytes 100000000000", "Lower --reading-bytes"),
        ("--without 2", "from 0 to 1"),
        ("--without -1", "from 0 to 1"),
        ("--laps 0", "--laps"),
        ("--seed -1", "--seed"),
        ("--plot a.svg", ".png"),
        ("--plot nowhere/a.png", "a folder that exists"),
        ("--mobility-trace plan.json", "overwrite the plan"),
        ("--mobility-trace a.tcl --fading 3", "replays nothing"),
        ("--mobility-trace a.tcl --laps 99999999", "--laps must be at most"),
    ],
)
def test_a_refusal_names_its_remedy_and_writes_nothing(options, message, capsys):
    before = {path: path.read_bytes() for path in Path().glob("*.*")}
    assert main(["simulate", "plan.json", *options.split()]) == 2
    assert message in capsys.readouterr().err
    assert {path: path.read_bytes() for path in Path().glob("*.*")} == before


def test_a_plan_that_breaks_its_rules_is_not_replayed(capsys):
    content = json.loads(Path("plan.json").read_text())
    content["parameters"]["deadline_s"] = 5
    Path("plan.json").write_text(json.dumps(content))
    assert main(["simulate", "plan.json"]) == 2
    assert "deadline" in capsys.readouterr().err


def test_a_failed_compilation_is_quoted_and_leaves_no_program(monkeypatch, capsys):
    Path("cc.sh").write_text(
        'case $1 in -print*) echo "$PWD/cc.sh";; *) echo no such header >&2; exit 1;; esac'
    )
    monkeypatch.setenv("CXX", "sh cc.sh")
    assert main(["simulate", "plan.json"]) == 2
    assert "no such header" in capsys.readouterr().err
    assert not list(Path("cache/ns-3").iterdir())


def test_a_node_that_follows_the_trace_stays_on_its_circle(plan):
    options = ["--mobility-trace", "a.tcl", "--laps", "3", "--sink-height", "2"]
    assert main(["simulate", "plan.json", *options]) == 0
    text = Path("a.tcl").read_text()
    starts = np.array(re.findall(r"\$node_\(\d\) set [XYZ]_ (\S+)", text), float).reshape(3, 3)
    assert starts[:, 2].tolist() == [57.5, 57.5, 2]
    assert starts[2, :2].tolist() == [0, 0]

    for uav in range(2):
        pattern = rf'\$ns_ at (\S+) "\$node_\({uav}\) setdest (\S+) (\S+) (\S+)"'
        moves, at_m = np.array(re.findall(pattern, text), float), starts[uav, :2]
        for (start_s, *goal_m, speed_m_s), end_s in zip(moves, [*moves[1:, 0], 60], strict=True):
            heading = (goal_m - at_m) / np.linalg.norm(goal_m - at_m)
            for time_s in ((start_s + end_s) / 2, end_s):
                reached_m = at_m + heading * speed_m_s * (time_s - start_s)
                true_m = position(plan.orbits, None, uav, time_s, 20)
                assert np.linalg.norm(reached_m - true_m) < 0.08
            at_m = reached_m
