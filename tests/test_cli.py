import json
import subprocess
import sys

import numpy as np
import pytest

import loiternet
from loiternet.cli import main
from loiternet.formats.frames import transform
from studies import ROOT, contents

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
    ):
        assert part in said
    assert main(["verify", "orchard-plan/plan.json"]) == 0

    path = tmp_path / "orchard-plan/plan.json"
    document = json.loads(path.read_text())
    document["uavs"][0]["x_m"] += 500
    path.write_text(json.dumps(document))
    assert main(["verify", str(path)]) == 1
    assert "link: the hop from UAV" in capsys.readouterr().out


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
