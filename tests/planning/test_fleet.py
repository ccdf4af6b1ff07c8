"""What the search for a fleet tells the user: its trials for advice, and its best plan so far."""

import re
import shlex
from pathlib import Path
from types import SimpleNamespace

import pytest

import loiternet
from loiternet.cli import main
from loiternet.planning.fleet.attempts import LARGE_FLEET, Attempts
from loiternet.planning.fleet.job import Job
from loiternet.planning.fleet.sizing import smallest_fleet

WIDE = [[0, 0], [3000, 200], [400, 2800], [2900, 3100], [1500, -900]]
QUICK = "joint.effort=0.1"


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("my field.csv").write_text("x,y\n" + "\n".join(f"{x},{y}" for x, y in WIDE))
    return ["plan", "my field.csv", QUICK, "--out", "the plan"]


def interrupt_after(pattern, monkeypatch):
    """Press Ctrl-C as soon as a line of progress matches."""
    run = Job.run

    def interrupted(job, *arguments):
        def say(line):
            print(line)
            if re.search(pattern, line):
                raise KeyboardInterrupt

        job.say = say
        return run(job, *arguments)

    monkeypatch.setattr(Job, "run", interrupted)


def test_the_command_printed_on_ctrl_c_plans_the_best_fleet_so_far(command, monkeypatch, capsys):
    with monkeypatch.context() as patch:
        interrupt_after("a lap: a plan", patch)
        assert main(command) == 130
    said = capsys.readouterr().out
    reached = int(re.search(r"(\d+) UAVs at .* a plan", said)[1])

    # On a wide field an attempt afresh often fails, and the command must not depend on one.
    monkeypatch.setattr(Attempts, "good_plan", lambda *arguments, **keywords: None)
    assert main(shlex.split(said.splitlines()[-1])[1:]) == 0
    assert loiternet.load("the plan/plan.json").n_uavs == reached
    assert min(map(int, re.findall(r"--uavs (\d+): a plan", capsys.readouterr().out))) == reached


def test_a_plan_under_other_settings_is_not_offered_on_ctrl_c(command, monkeypatch, capsys):
    interrupt_after("With .*: a plan", monkeypatch)
    assert main([*command, "mission.deadline_s=1"]) == 130
    assert "loiternet plan" not in capsys.readouterr().out


@pytest.mark.parametrize("large_fleet", [LARGE_FLEET, 5])
def test_each_trial_for_advice_names_the_setting_that_it_changed(monkeypatch, large_fleet):
    monkeypatch.setattr("loiternet.planning.fleet.job.LARGE_FLEET", large_fleet)
    said = []
    with pytest.raises(loiternet.NoPlanError):
        loiternet.plan(WIDE, overrides=[QUICK, "mission.deadline_s=1"], progress=said.append)
    trials = said[said.index("No plan so far. Looking for the setting that prevents one.") + 1 :]
    assert trials
    for line in trials:
        assert re.fullmatch(r"  With --uavs \d+ \w+\.\w+=[\d.]+: (a|no) plan", line)


@pytest.mark.parametrize("least", [1, 3, 37, 41, 150])
def test_the_search_reaches_the_least_fleet_and_reports_each_size_once(least):
    """This planner manages no step of over two UAVs, as on a long chain of relays."""

    def first_plan(p, n, sketched):
        return SimpleNamespace(n_uavs=n) if n >= least else None

    def resized(plan, n):
        return first_plan(None, n, None) if plan.n_uavs - n <= 2 else None

    sketch = SimpleNamespace(n_uavs=40, in_time=True, too_many=False, orbits="circles")
    attempts = SimpleNamespace(
        sketch=lambda p: sketch, fewest=lambda p: 1, first_plan=first_plan, resized=resized
    )
    reported = []
    found = smallest_fleet(attempts, None, lambda p, n, plan: reported.append(n))
    assert found.n_uavs == least
    assert len(reported) == len(set(reported))
