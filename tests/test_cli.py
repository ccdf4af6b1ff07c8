import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import loiternet
from loiternet.cli import main
from loiternet.formats.frames import transform
from studies import ROOT, contents, heed_ctrl_c

ORCHARD = str(ROOT / "examples/orchard.csv")


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_file_alone_gives_a_plan_that_verifies(capsys, tmp_path):
    assert main(["plan", ORCHARD]) == 0
    said = capsys.readouterr().out
    for part in (
        "104 sensor",
        "'latitude'",
        "WGS 84",
        "39.6",
        "°S",
        "Verified",
        "ArduPlane",
        "flown",
        "tolerance=flight",
        "Endurance (min)",
    ):
        assert part in said
    assert main(["verify", "orchard-plan/plan.json"]) == 0

    path = tmp_path / "orchard-plan/plan.json"
    document = json.loads(path.read_text())
    document["uavs"][0]["x_m"] += 500
    path.write_text(json.dumps(document))
    assert main(["verify", str(path)]) == 1
    assert "link: the hop from UAV" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("change", "code", "message"),
    [
        (lambda d: d["parameters"].update(max_speed_ms=3), 2, "max_speed_m_s"),
        (lambda d: d.update(max_bank_deg=3), 2, "looks like a rule"),
        (lambda d: d.update(colour="red"), 0, "passed over: 'colour'"),
        (lambda d: d["uavs"][1].update(link_range_m=999), 0, "link_range_m of UAV 1 = 999"),
        (lambda d: d.update(crs="garbage"), 1, "garbage"),
        (lambda d: None, 0, "max_speed_m_s = 60"),
    ],
)
def test_verify_says_what_it_applied_and_what_it_does_not_know(capsys, change, code, message):
    document = json.loads((ROOT / "tests/data/plan-v1-orchard.json").read_text())
    change(document)
    Path("plan.json").write_text(json.dumps(document))
    assert main(["verify", "plan.json"]) == code
    assert message in "".join(capsys.readouterr())


def test_verify_takes_other_tolerances_and_no_other_settings(capsys):
    path = str(ROOT / "tests/data/plan-v1-orchard.json")
    assert main(["verify", path, "tolerance.timing_s=1"]) == 1
    assert "timing_tolerance_s = 1" in capsys.readouterr().out
    assert main(["verify", path, "radio.link_range_m=900"]) == 2


def test_a_planners_file_plans_a_real_field(tmp_path):
    (tmp_path / "helper_of_mine.py").write_text("EFFORT = 0.1\n")
    (tmp_path / "mine.py").write_text(
        "import loiternet, helper_of_mine\n"
        "def plan(scenario, objective, rng, note='a'):\n"
        "    open(note, 'w').close()\n"
        "    return loiternet.planners.joint(scenario, objective, rng, "
        "effort=helper_of_mine.EFFORT)\n"
    )
    assert (
        main(["plan", ORCHARD, "--uavs", "9", "--method", "mine.py", "planners.mine.note=b"]) == 0
    )
    assert loiternet.load("orchard-plan/plan.json").n_uavs == 9
    assert (tmp_path / "b").exists()


@pytest.mark.parametrize("after_s", [0.3, 0.7, 1.1, 1.6])
def test_ctrl_c_in_the_search_ends_cleanly(tmp_path, rng, after_s):
    np.savetxt("a.csv", rng.uniform(0, 12_000, (12, 2)), "%.1f", ",", header="x,y", comments="")
    command = [sys.executable, "-m", "loiternet", "plan", "a.csv", "joint.effort=50"]
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **streams, preexec_fn=heed_ctrl_c) as process:
        next(line for line in process.stdout if "sparse" in line)
        time.sleep(after_s)
        process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=120)[1].strip() == "loiternet: interrupted."
    assert [path.name for path in tmp_path.iterdir()] == ["a.csv"]


def test_a_negative_sink_and_settings_anywhere():
    words = ["joint.effort=0.2", "--sink", "-39.636,176.705", "radio.link_range_m=300"]
    assert main(["plan", ORCHARD, *words, "--out", "a b", "--uavs", "10", "seed=3"]) == 0
    plan = loiternet.load("a b/plan.json")
    assert (plan.n_uavs, plan.parameters.link_range_m) == (10, 300)
    lonlat = transform(plan.sink_m[None], plan.crs, "EPSG:4326")
    assert lonlat == pytest.approx(np.array([[176.705, -39.636]]), abs=1e-8)


@pytest.mark.parametrize(
    ("words", "code", "message"),
    [
        (["plan", "https://example.invalid/a.csv"], 2, "no such file"),
        (["plan", ORCHARD, "radio.link_range=3"], 2, "Did you mean radio.link_range_m"),
        (["plan", ORCHARD, "--crs", "EPSG:99"], 2, "EPSG:99"),
        (["plan", ORCHARD, "--sink", "176.7,-39.6"], 2, "latitude,longitude"),
        (["plan", ORCHARD, "--out", ORCHARD], 2, "not a folder"),
        (["plan", ORCHARD, "--uavs", "2", "joint.effort=0.1"], 1, "--uavs "),
        (["verify", ORCHARD], 2, "not valid JSON"),
        (["init", str(ROOT / "examples")], 2, "not an empty folder"),
    ],
)
def test_a_failure_has_its_exit_code_and_writes_nothing(capsys, tmp_path, words, code, message):
    assert main(words) == code
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_the_same_command_writes_the_same_files(tmp_path):
    for out in "ab":
        main(["plan", ORCHARD, "--uavs", "9", "joint.effort=0.2", "--out", out])
    assert contents(tmp_path / "a") == contents(tmp_path / "b")


@pytest.mark.parametrize("words", [["--help"], ["--version"], ["plan", "--help"]])
def test_help_imports_nothing_heavy(words):
    command = [sys.executable, "-X", "importtime", "-c", "from loiternet.cli import main; main()"]
    done = subprocess.run([*command, *words], capture_output=True, text=True, check=True)
    assert "loiternet" in done.stdout
    assert "numpy" not in done.stderr
