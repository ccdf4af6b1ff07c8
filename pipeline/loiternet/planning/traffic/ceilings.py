"""Demands that no plan can meet, which arithmetic shows before any search."""

import math
from decimal import ROUND_DOWN, Context

from loiternet.model.parameters import Parameters, whole_slots


def fewest_for_uploads(p: Parameters, n_sensors: int) -> int:
    """Return the smallest fleet whose laps have room for every upload."""
    if p.upload_s is None:
        return 1
    return math.ceil(n_sensors / max(whole_slots(p.period_s, p.upload_s), 1))


def over_a_ceiling(p: Parameters, n_sensors: int, n_uavs: int) -> str | None:
    """Say why so many UAVs can have no plan, and what to change. None means that they may."""
    return _sink_out_of_reach(p) or _uplink(p, n_sensors, n_uavs) or _sink(p, n_sensors, n_uavs)


def _sink_out_of_reach(p: Parameters) -> str | None:
    if p.sink_height_m is None or abs(p.altitude_m - p.sink_height_m) < p.link_range_m:
        return None
    return (
        f"the UAVs fly at {p.altitude_m:.4g} m and the sink stands at {p.sink_height_m:g} m, which "
        f"is too far for a link of {p.link_range_m:g} m. Change radio.sink_height_m or "
        "radio.altitude_m, or raise radio.link_range_m."
    )


def _uplink(p: Parameters, n_sensors: int, n_uavs: int) -> str | None:
    if p.upload_s is None or n_sensors <= n_uavs * whole_slots(p.period_s, p.upload_s):
        return None
    if p.upload_s > p.period_s:
        return (
            f"the uplink cannot keep up: one upload of {p.upload_s:g} s is longer than a lap of "
            f"{p.period_s:g} s. Lower traffic.upload_s, or raise mission.period_s."
        )
    longest_s = Context(3, ROUND_DOWN).create_decimal(p.period_s / math.ceil(n_sensors / n_uavs))
    remedy = f"raise mission.period_s, or fly at least {fewest_for_uploads(p, n_sensors)} UAVs"
    return (
        f"the uplink cannot keep up: {n_sensors:,} uploads of {p.upload_s:g} s take "
        f"{n_sensors * p.upload_s:,.6g} s, and do not fit in the laps of {n_uavs} UAV(s), "
        f"{p.period_s:g} s each. Lower traffic.upload_s below {float(longest_s):g}, {remedy}."
    )


def _sink(p: Parameters, n_sensors: int, n_uavs: int) -> str | None:
    if p.reading_bytes is None:
        return None
    links_at_once = n_uavs if p.interference_range_m is None else 1
    slots = min(p.slots_per_period, p.deadline_slots)
    most_bytes = links_at_once * slots * math.floor(min(p.slot_bytes, 1e30))
    if n_sensors * p.reading_bytes <= most_bytes:
        return None
    return (
        f"the sink cannot take so much: {n_sensors:,} readings of {p.reading_bytes:,} bytes are "
        f"{n_sensors * p.reading_bytes:,} bytes in each lap, and {slots} slots of "
        f"{p.slot_bytes:,.0f} bytes on {links_at_once} link(s) at a time carry {most_bytes:,}. "
        f"Lower traffic.reading_bytes to at most {most_bytes // n_sensors:,}, or raise "
        "radio.goodput_bit_s."
    )
