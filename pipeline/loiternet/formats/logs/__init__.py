"""In: where an aircraft really flew, from its autopilot's log or a ground station's."""

import contextlib
import io
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from loiternet.analysis.flown import Track
from loiternet.errors import InputError
from loiternet.formats.frames import WGS84, transform
from loiternet.model.arrays import as_complex

_MAX_BYTES = 4_000_000_000
_WEEK_S = 604_800
# The GPS epoch in Unix time, less the 18 leap seconds since then.
_GPS_EPOCH_UNIX_S = 315_964_800 - 18
_AUTO, _FIX_3D, _LOITER_UNLIM, _ARDUPILOT = 10, 3, 17, 3

# An event's kind, the seconds since the autopilot started, and two numbers.
Event = tuple[str, float, float, float]


def read_track(path: Path, crs: str) -> Track:
    """Read a .bin or a .tlog into the plan's frame, on the GPS clock."""
    try:
        if not 0 < path.stat().st_size <= _MAX_BYTES:
            raise InputError(
                f"{path} is empty, or over {_MAX_BYTES / 1e9:g} GB. Give the log of one flight."
            )
        with path.open("rb") as stream:
            start = stream.read(9)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give the path of a .bin or .tlog.") from None
    if not start.startswith(b"\xa3\x95") and start[8:] not in (b"\xfd", b"\xfe"):
        raise InputError(f"{path} is neither an ArduPilot .bin log nor a .tlog.")
    events: dict[str, list[tuple[float, float, float]]] = {}
    whole = True
    try:
        with _silenced():
            for kind, *values in (_onboard if start[0] == 0xA3 else _telemetry)(path):
                events.setdefault(kind, []).append(tuple(values))  # type: ignore[arg-type]
    except ImportError:
        raise InputError("reading logs needs pymavlink: install the `flight` extra.") from None
    except InputError:
        raise
    except Exception:  # pymavlink raises whatever a damaged record leads it to
        whole = False
    if len(events.get("at", ())) < 2 or "clock" not in events:
        raise InputError(
            f"{path} has no positions with a GPS time. It may be cut off, or from before the GPS "
            "had a fix. Download it again; a .tlog needs SYSTEM_TIME and GLOBAL_POSITION_INT."
        )
    at, clock = np.array(events["at"]), np.array(events["clock"])
    at = at[at[:, 0] > np.maximum.accumulate(np.append(-1, at[:-1, 0]))]
    time_s = at[:, 0] + np.interp(at[:, 0], clock[:, 0], clock[:, 1] - clock[:, 0])

    def latest(kind: str, unknown: float) -> Any:
        rows = np.array([(-np.inf, unknown, unknown), *sorted(events.get(kind, ()))])
        return rows[np.searchsorted(rows[:, 0], at[:, 0], "right") - 1, 1:]

    loiters = np.array(events.get("loiter", ())).reshape(-1, 3)[:, 1:]
    return Track(
        str(path),
        time_s,
        as_complex(transform(at[:, 1:], WGS84, crs)),
        as_complex(latest("wind", np.nan)),
        latest("mode", _AUTO)[:, 0] == _AUTO,
        as_complex(transform(loiters, WGS84, crs)) if len(loiters) else np.empty(0, complex),
        whole,
    )


def _onboard(path: Path) -> Iterator[Event]:
    from pymavlink.DFReader import DFReader_binary

    with DFReader_binary(str(path)) as log:
        while m := log.recv_match(type=["POS", "GPS", "XKF2", "NKF2", "MODE", "CMD"]):
            kind, boot_s = m.get_type(), m.TimeUS / 1e6
            if kind == "POS":
                yield "at", boot_s, m.Lng, m.Lat
            elif kind == "GPS" and m.Status >= _FIX_3D and m.GWk and getattr(m, "U", 1):
                yield "clock", boot_s, m.GWk * _WEEK_S + m.GMS / 1000, 0
            elif kind in ("XKF2", "NKF2") and m.C == 0:
                yield "wind", boot_s, m.VWE, m.VWN
            elif kind == "MODE":
                yield "mode", boot_s, m.ModeNum, 0
            elif kind == "CMD" and m.CId == _LOITER_UNLIM:
                yield "loiter", boot_s, m.Lng, m.Lat


def _telemetry(path: Path) -> Iterator[Event]:
    from pymavlink import mavutil

    # Not `mavlink_connection`, which would take some names for an address.
    mavutil.set_dialect("ardupilotmega")
    kinds = ["GLOBAL_POSITION_INT", "SYSTEM_TIME", "WIND", "HEARTBEAT", "MISSION_ITEM_INT"]
    with contextlib.closing(mavutil.mavlogfile(str(path), robust_parsing=True)) as log:
        boot_s, aircraft = 0.0, None
        while m := log.recv_match(type=kinds):
            kind = m.get_type()
            if kind == "MISSION_ITEM_INT" and m.command == _LOITER_UNLIM:
                yield "loiter", boot_s, m.y / 1e7, m.x / 1e7
            if kind == "GLOBAL_POSITION_INT":
                if aircraft not in (None, m.get_srcSystem()):
                    raise InputError(
                        f"{path} holds several aircraft. Split it, or give each one's .bin log."
                    )
                aircraft = m.get_srcSystem()
            if m.get_srcSystem() != aircraft:
                continue
            if kind == "GLOBAL_POSITION_INT" and (m.lat or m.lon):
                yield "at", (boot_s := m.time_boot_ms / 1000), m.lon / 1e7, m.lat / 1e7
            elif kind == "SYSTEM_TIME" and m.time_unix_usec > 1e15:
                yield "clock", m.time_boot_ms / 1000, m.time_unix_usec / 1e6 - _GPS_EPOCH_UNIX_S, 0
            elif kind == "WIND":  # its direction is the one that it comes from
                turn = np.radians(m.direction)
                yield "wind", boot_s, -m.speed * np.sin(turn), -m.speed * np.cos(turn)
            elif kind == "HEARTBEAT" and m.autopilot == _ARDUPILOT:
                yield "mode", boot_s, m.custom_mode, 0


@contextlib.contextmanager
def _silenced() -> Iterator[None]:
    """pymavlink prints a line for each bad byte, from Python and from C."""
    saved = os.dup(2)
    with Path(os.devnull).open("w") as nowhere, contextlib.redirect_stdout(io.StringIO()):
        os.dup2(nowhere.fileno(), 2)
        try:
            with contextlib.redirect_stderr(nowhere):
                yield
        finally:
            os.dup2(saved, 2)
            os.close(saved)
