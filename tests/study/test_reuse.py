"""Only new cells are computed, and the stores are those of a run from nothing."""

import json

import numpy as np
import pytest

import loiternet
from loiternet.planning.draws import Stream, generator
from studies import (
    COMPUTING,
    STAGES,
    TINY,
    cells,
    contents,
    edit,
    here,
    new_cells,
    new_study,
    shift_sensors,
    store,
)

# The cells of each store, for one field and one fleet size.
PAPER = {"temporal_graph": 1, "routing": 3, "radius": 7, "phase_iteration": 7}
OURS = {"enclosing_circles": 2, "joint": 3, "robust": 2}
OURS |= {"problems/traffic": 1, "problems/resilient": 1}
STRESS = {f"stress/{k}": n for k, n in (PAPER | OURS).items() if k not in list(PAPER)[:2]}
MEASURED = {"measures/built_in": sum(STRESS.values())}
FLEET = {"clustering": 1, "enclosing_centres": 1} | PAPER | OURS | STRESS | MEASURED
ITERATED = {k: n for k, n in FLEET.items() if k.endswith(("phase_iteration", "enclosing_circles"))}
SCHEMES = ",".join(["fixed", "pe_tpmin_phases", "joint_power"])


def times(count, each):
    return {name: count * n for name, n in each.items()}


@pytest.mark.parametrize(
    ("more", "expected"),
    [
        ("study.realizations=5", {"sensors": 1, "sink": 1} | FLEET),
        ("study.n_uavs=[7,8]", times(4, FLEET)),
        ("study.deadline_sweep.deadlines_s=[50]", times(4, PAPER | {"measures/built_in": 14})),
        ("solver.alpha=[1,0.5]", times(4, ITERATED | MEASURED)),
    ],
)
def test_more_computes_only_what_is_new(tiny, more, expected):
    assert new_cells(here(tiny, f"{TINY} {more}", COMPUTING)) == expected


@pytest.mark.parametrize(
    ("added", "expected"),
    [
        (
            "study.realizations=5 study.n_uavs=[7,8] solver.alpha=[0.5,1] "
            "study.deadline_sweep.deadlines_s=[50]",
            None,  # each of these is counted above
        ),
        ("radio.link_range_m=[220,240]", times(4, PAPER | OURS | STRESS | MEASURED)),
    ],
)
@pytest.mark.slow
def test_a_grown_study_is_one_from_nothing_and_less_computes_nothing(
    tiny, tmp_path, added, expected
):
    before, more = contents(tiny / "data"), f"{TINY} {added}"
    output = here(tiny, more)
    assert all(reused for reused, _ in cells(output).values())
    if expected is not None:
        assert new_cells(output) == expected
    fresh = new_study(tmp_path / "elsewhere")
    assert {reused for reused, _ in cells(here(fresh, more)).values()} == {0}
    assert contents(tiny / "data") == contents(fresh / "data")

    # A measure keeps the further points of a sweep of its inputs apart, as alpha = 1 is here.
    assert new_cells(here(fresh, TINY)).keys() <= (
        {"measures/built_in"} if "alpha" in added else set()
    )
    assert contents(fresh / "data") == before


def test_a_scheme_is_added_or_removed_alone(tiny):
    assert new_cells(here(tiny, f"{TINY} study.schemes=[{SCHEMES}]", STAGES)) == {}
    assert store(tiny, "joint").scheme.values.tolist() == ["joint_power"]
    output = here(tiny, f"{TINY} study.schemes=[{SCHEMES},eat_ltmax]")
    assert new_cells(output) == {"radius": 4, "stress/radius": 4, "measures/built_in": 4}
    assert cells(output)["radius"] == (8, 4)


def test_a_cell_that_was_cached_is_not_used_for_other_code_settings_or_inputs(tiny):
    def clustered(overrides=""):
        return cells(here(tiny, f"{TINY} {overrides}", STAGES[:2]))["clustering"]

    assert clustered() == (4, 0)
    assert clustered("seed=1") == clustered("field.side_m=800") == (0, 4)
    # The sensors change, and no setting says so.
    shift_sensors(tiny, "== 2")
    assert clustered() == (3, 1)
    edit(tiny / "stages/sensors.py", "== 2", "> 1")
    assert clustered() == (3, 1)
    assert store(tiny, "sensors").sizes["realization"] == 4


@pytest.mark.parametrize("harm", ["delete", "truncate", "flip"])
def test_what_is_cached_and_then_deleted_or_damaged_is_made_again(tiny, harm):
    before = contents(tiny / "data")
    for file in tiny.glob(".dvc/tmp/cells/clustering/*/*.batch"):
        data = file.read_bytes()
        flipped = data[:-99] + bytes([data[-99] ^ 1]) + data[-98:]
        file.write_bytes(data[:100] if harm == "truncate" else flipped)
        if harm == "delete":
            file.unlink()
    assert cells(here(tiny, TINY, ["clustering"])) == {"clustering": (0, 4)}
    assert contents(tiny / "data") == before


def test_a_store_records_its_version_and_all_the_settings_that_made_it(tiny):
    attrs = store(tiny, "radius").attrs
    settings = json.loads(attrs["settings"])
    assert attrs["loiternet_version"] == loiternet.__version__
    assert (settings["field.side_m"], settings["radio.link_range_m"]) == (900, 220)
    assert "joint.effort" not in settings


def test_cells_that_share_a_survey_get_the_plans_that_they_would_get_alone(tmp_path):
    # Every realization of a file has the same inputs, and only its random draws are its own.
    study = new_study(tmp_path / "study")
    sensors_m = np.random.default_rng(0).uniform(0, 1100, (300, 2))
    np.savetxt(study / "field.csv", sensors_m, delimiter=",", header="x,y", comments="")
    here(
        study,
        "study=smoke study.realizations=8 study.n_uavs=[7] study.headline_n_uavs=7 "
        "field=file field.path=field.csv joint.effort=0.1",
        ["sensors", "joint"],
    )
    for row in range(8):
        for scheme in ("joint_power", "joint_lifetime", "joint_lifetime_unequal"):
            stored = loiternet.stored_plan(study, realization=row, uavs=7, scheme=scheme)
            site = stored.sensors_m, stored.sink_m, stored.battery_j
            alone = loiternet.planners.joint(
                loiternet.Scenario(stored.parameters, *site),
                scheme.split("_")[1],
                generator(0, Stream.JOINT, row, 7),
                effort=0.1,
            )
            assert alone.orbits.radius_m.tolist() == stored.orbits.radius_m.tolist()
