"""The few kinds of record that matter, in the same form from a .bin and from a .tlog."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from loiternet.analysis.tracks import GPS_EPOCH_UNIX_S

FIX_3D = 3
_WEEK_S = 604_800
_LOITER_UNLIM, _LAST_NAV_COMMAND = 17, 95
_ARDUPILOT, _AUTOPILOT_COMPONENT = 3, 1

Kind = Literal["position", "height", "clock", "fix", "wind", "mode", "item", "loiter"]


class Event(NamedTuple):
    """A place is longitude and latitude, and a wind is east and north. The rest have one value."""

    system: int  # MAVLink's number for the aircraft
    kind: Kind
    boot_s: float | None  # since the autopilot started; None if the record does not say
    first: float
    second: float = 0.0


class CutOffError(Exception):
    """The file ends within a record."""


def onboard_events(path: Path) -> Iterator[Event]:
    from pymavlink.DFReader import DFReader_binary

    with DFReader_binary(str(path)) as log:
        # ArduPlane 4.6 logs each item that it starts as CMD, and later releases as MISE.
        started = "MISE" if "MISE" in log.name_to_id else "CMD"
        while m := log.recv_match(type=["POS", "GPS", "XKF2", "NKF2", "MODE", "CMD", "MISE"]):
            kind, boot_s = m.get_type(), m.TimeUS / 1e6
            if kind == "POS":
                yield Event(0, "position", boot_s, m.Lng, m.Lat)
                yield Event(0, "height", boot_s, m.RelHomeAlt)
            elif kind == "GPS" and getattr(m, "U", 1):  # the receiver that is in use
                yield Event(0, "fix", boot_s, m.Status)
                if m.Status >= FIX_3D and m.GWk:
                    yield Event(0, "clock", boot_s, m.GWk * _WEEK_S + m.GMS / 1000)
            elif kind in ("XKF2", "NKF2") and m.C == 0:
                yield Event(0, "wind", boot_s, m.VWE, m.VWN)
            elif kind == "MODE":
                yield Event(0, "mode", boot_s, m.ModeNum)
            elif kind in ("CMD", "MISE") and m.CId == _LOITER_UNLIM:
                yield Event(0, "loiter", boot_s, m.Lng, m.Lat)
            if kind == started and m.CId <= _LAST_NAV_COMMAND:
                yield Event(0, "item", boot_s, m.CNum)
        ends = (log.offsets[k][-1] + one.len for k, one in log.formats.items() if log.offsets[k])
        if max(ends, default=0) != log.data_len:
            raise CutOffError


def telemetry_events(path: Path) -> Iterator[Event]:
    from pymavlink import mavutil

    # Not `mavlink_connection`, which would take some names for an address.
    mavutil.set_dialect("ardupilotmega")
    with contextlib.closing(mavutil.mavlogfile(str(path), robust_parsing=True)) as log:
        read_bytes = 0
        while m := log.recv_msg():
            if m.get_type() != "BAD_DATA":
                read_bytes = log.f.tell()
                yield from _from_message(m)
    if read_bytes != path.stat().st_size:
        raise CutOffError


def _from_message(m: Any) -> Iterator[Event]:
    kind, system = m.get_type(), m.get_srcSystem()
    from_autopilot = m.get_srcComponent() == _AUTOPILOT_COMPONENT
    if kind == "MISSION_ITEM_INT" and m.command == _LOITER_UNLIM:  # read back, or uploaded
        owner = system if from_autopilot else m.target_system
        yield Event(owner, "loiter", None, m.y / 1e7, m.x / 1e7)
    if not from_autopilot:  # a camera or a companion has a clock of its own
        return
    if kind == "GLOBAL_POSITION_INT" and (m.lat or m.lon):
        yield Event(system, "position", m.time_boot_ms / 1000, m.lon / 1e7, m.lat / 1e7)
        yield Event(system, "height", m.time_boot_ms / 1000, m.relative_alt / 1000)
    elif kind == "SYSTEM_TIME" and m.time_unix_usec > 1e15:
        gps_s = m.time_unix_usec / 1e6 - GPS_EPOCH_UNIX_S
        yield Event(system, "clock", m.time_boot_ms / 1000, gps_s)
    elif kind == "GPS_RAW_INT":
        yield Event(system, "fix", None, m.fix_type)
    elif kind == "WIND":  # its direction is the one that it comes from
        turn = np.radians(m.direction)
        yield Event(system, "wind", None, -m.speed * np.sin(turn), -m.speed * np.cos(turn))
    elif kind == "HEARTBEAT" and m.autopilot == _ARDUPILOT:
        yield Event(system, "mode", None, m.custom_mode)
    elif kind == "MISSION_CURRENT":
        yield Event(system, "item", None, m.seq)
