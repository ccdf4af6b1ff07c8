"""Each rule of the ground, just kept and just broken, under two circles that are placed by hand."""

from dataclasses import replace

import numpy as np
import pytest

from cases import chain
from hills import suburban_loss_db
from loiternet.formats.plans.transit import clear_bearings, plan_transit
from loiternet.model.channel import Channel
from loiternet.model.ground import Grid, Ground
from loiternet.model.plan import Site
from loiternet.verifier.ground import verify_ground
from loiternet.verifier.transit import verify_transit

GRID = Grid(-600 - 600j, 5.0, (240, 320))


def over(*cells, sensor_heights_m=(0, 0), **rules):
    """Circles of 100 m about x = 250 and 650, at 57.5 m. The ground is level but for `cells`."""
    heights_m = np.zeros(GRID.shape)
    for at, height_m in cells:
        heights_m[int((at.imag + 600) // 5), int((at.real + 600) // 5)] = height_m
    channel, sensors_m = Channel("suburban", 85, 2.5e9), np.array(sensor_heights_m, float)
    highest_m, lowest_m = np.maximum(heights_m, 0), np.minimum(heights_m, 0)
    ground = Ground(GRID, highest_m, lowest_m, sensors_m, 400.0, False, 20.0, channel)
    return replace(chain(**rules), ground=ground, site=Site(site_elevation_m=400))


@pytest.mark.parametrize(
    ("plan", "broken"),
    [
        (over((250 - 119j, 37)), []),
        (over((250 - 119j, 38)), ["clearance"]),
        (over((250 - 129j, 38)), []),
        (over((250 - 129j, 38), position_tolerance_m=5), ["clearance"]),
        (over((250 - 119j, -62)), []),
        (over((250 - 119j, -63)), ["ceiling"]),
        (over((250 - 119j, np.nan)), ["terrain"]),
        (over((450 + 1j, 57)), []),
        (over((450 + 1j, 58)), ["link"]),
        (over((75 + 1j, 29)), []),  # half way from the sink's antenna to the aircraft
        (over((75 + 1j, 32)), ["link"]),
        (over((75 + 1j, 32), sink_height_m=10), []),
        (over((651 + 151j, 27)), []),  # half way from the second sensor to its circle
        (over((651 + 151j, 32)), ["uplink"]),
        (over(sensor_heights_m=(0, 58)), ["reach"]),
        (over(sensor_heights_m=(0, -10), upload_s=0.01), ["reach"]),
    ],
)
def test_a_rule_is_broken_just_beyond_its_limit(plan, broken):
    assert [violation.rule for violation in verify_ground(plan)] == broken


def test_a_sensor_is_in_reach_just_where_the_channel_says():
    for height_m in range(-120, 57, 8):  # each sensor is 100 m from its circle
        is_out = "reach" in [
            one.rule for one in verify_ground(over(sensor_heights_m=(0, height_m)))
        ]
        assert is_out == (suburban_loss_db(100, 57.5 - height_m) > 85)


def test_each_part_of_a_transit_is_checked_apart_from_its_planning():
    transit = plan_transit(over())
    take_off, to_the_climb, climb, crossing, _ = transit.ways_out[1]
    heading = take_off.to_m / abs(take_off.to_m)

    def faults(at, height_m):
        return [str(one).split(" by ")[0] for one in verify_transit(over((at, height_m)), transit)]

    assert faults(take_off.to_m / 2, 18) == []
    assert faults(take_off.to_m / 2, 22) == ["clearance: the take-off runs into a slope"]
    for at, flown_m in (
        ((take_off.to_m + to_the_climb.to_m) / 2, 37.5),
        (climb.to_m + 195 * heading, 37.5),  # where the aircraft may swing
        (0.2 * climb.to_m + 0.8 * crossing.to_m, 77.5),
    ):
        assert faults(at, flown_m - 20.5) == []
        assert "lack their clearance" in faults(at, flown_m - 19.5)[0]
    assert faults(climb.to_m, -42) == []
    assert "pass the ceiling" in faults(climb.to_m, -43)[0]


def test_the_launch_sheet_offers_no_heading_into_a_slope():
    level, walled = over(), over((-70 + 1j, 30))
    is_west = [np.isclose(clear_bearings(p, plan_transit(p)), -1).any() for p in (level, walled)]
    assert is_west == [True, False]
