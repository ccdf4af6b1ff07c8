import shutil

import hydra
import pytest
from omegaconf import OmegaConf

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


@pytest.mark.parametrize(
    "overrides",
    [
        "seed=3 radio.slot_s=1e-1 seed=4 field.sink=[1,2] study.n_uavs=[7] aircraft.c1=null",
        "aircraft.max_bank_deg=20 aircraft=small radio.environment='a,b'",
        "seed=1 +radio.colour=red joint.effort=${seed}",
    ],
)
def test_overrides_give_what_hydra_alone_gives_and_leave_nothing_behind(overrides):
    before = compose(ROOT / "conf")
    with hydra.initialize_config_dir(str(ROOT / "conf"), version_base="1.3"):
        expected = OmegaConf.to_container(hydra.compose("config", overrides.split()), resolve=True)
    composed = compose(ROOT / "conf", overrides.split())
    from_problem_files = {"problems": None, "robust": None}
    assert composed | from_problem_files == expected | from_problem_files
    assert compose(ROOT / "conf") == before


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
        ("solver.alpha=0.5,1", "solver.alpha"),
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


def test_an_edit_is_seen_by_the_same_process_even_through_a_link(tmp_path):
    conf = shutil.copytree(ROOT / "conf", tmp_path / "conf")
    (conf / "field").symlink_to((conf / "field").rename(tmp_path / "elsewhere"))
    compose(conf)["field"]["side_m"] = 1
    assert compose(conf)["field"]["side_m"] == 1500
    edit(tmp_path / "elsewhere/uniform.yaml", "1500", "900")
    assert compose(conf)["field"]["side_m"] == 900
