import shutil

import pytest

from loiternet import InputError
from loiternet.config.compose import compose
from loiternet.config.convert import parameters
from loiternet.config.sweeps import check_study
from studies import ROOT, edit


def checked(*overrides, folder=ROOT / "conf"):
    return check_study(compose(folder, overrides))


def test_the_default_is_the_papers_study():
    config = checked()
    p = parameters(config, config.mission.deadline_s)
    assert (config.field.n_sensors, config.field.side_m, config.study.realizations) == (
        20_000,
        1500,
        100,
    )
    assert (p.period_s, p.slot_s, p.deadline_s, p.link_range_m, p.coverage_radius_m) == (
        20,
        0.5,
        60,
        220,
        155,
    )


def test_a_second_problem_replaces_the_first():
    assert checked("problem=resilient", "problem=paper") == checked()
    assert checked("problem=resilient", "problem=robust") == checked("problem=robust")


def test_a_value_may_have_any_letters():
    assert checked("field=file", "field.path=fält/mätare 1.csv").field.path == "fält/mätare 1.csv"


@pytest.mark.parametrize("file", sorted((ROOT / "conf").glob("*/*.yaml")), ids=lambda f: f.stem)
def test_every_shipped_option_is_valid(file):
    needs = {"file": ["field.path=a.csv"], "remote": ["cluster.address='tcp://127.0.0.1:1'"]}
    assert checked(f"{file.parent.name}={file.stem}", *needs.get(file.stem, [])).seed == 0


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("solver.alpah=1", "solver.alpah is not a setting. Did you mean solver.alpha"),
        ("alpha=1", "Did you mean solver.alpha"),
        ("+radio.colour=1", "radio.colour is not a setting"),
        ("mission.period_s=-20", "mission.period_s is -20"),
        ("mission.period_s=nan", "mission.period_s"),
        ("radio.slot_s=0.3", r"radio.slot_s \(0.3\) must divide mission.period_s"),
        ("radio.slot_s=[0.5,0.3]", r"radio.slot_s \(0.3\)"),
        ("radio.slot_s=[]", "distinct numbers"),
        ("solver.backend=[compiled,cvxpy]", "distinct numbers"),
        ("mission.deadline_s=[30,60]", "deadlines_s"),
        ("field.n_sensors=0.5", "field.n_sensors"),
        ("study.n_uavs=[14]", "headline_n_uavs"),
        ("aircraft.c1=null", "either c1 and c2"),
        ("aircraft=glider", "small"),
        ("field=file", "field.path must be set"),
        ("tolerance.timing_s=0,5", r"decimal with a point, a sweep as .tolerance.timing_s=\[0,5\]"),
        ("solver.alpha=(", "cannot compose"),
        ("tolerance.lost_uavs=2", "tolerance.lost_uavs: 2 is out of range.*one UAV at a time"),
        ("traffic.reading_bytes=16", "needs.*radio.goodput_bit_s"),
    ],
)
def test_a_bad_setting_is_refused_by_name(override, message):
    with pytest.raises(InputError, match=message):
        checked(override)


@pytest.mark.parametrize(
    ("typo", "message"), [("alpah:", "Did you mean solver.alpha"), ("alpha: [", "compiled.yaml")]
)
def test_a_slip_in_a_conf_file_is_refused_by_name(tmp_path, typo, message):
    folder = shutil.copytree(ROOT / "conf", tmp_path / "conf")
    edit(folder / "solver/compiled.yaml", "alpha:", typo)
    with pytest.raises(InputError, match=message):
        checked(folder=folder)
