"""In: where aircraft really flew, from an autopilot's log or a ground station's."""

import contextlib
import io
import os
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from loiternet.analysis.tracks import NoSortieError, Track
from loiternet.errors import InputError
from loiternet.formats.frames import WGS84, transform
from loiternet.formats.logs.events import FIX_3D, Event, Kind, onboard_events, telemetry_events
from loiternet.model.arrays import FloatArray, as_complex

_MAX_BYTES = 4_000_000_000
_FIRST_BYTES = 9  # in a .tlog, a time stamp and the marker of the first message
_AUTO = 10
_REBOOT_S = 5.0  # a step back in the time since boot. A late message makes a shorter one
_MOST_BOOTS = 100


class _Boot:
    """What one aircraft logged between two restarts: rows of the time since boot and two values."""

    def __init__(self) -> None:
        self.rows: dict[Kind, list[tuple[float, float, float]]] = defaultdict(list)
        self.now_s = 0.0

    def is_over_at(self, event: Event) -> bool:
        return event.boot_s is not None and event.boot_s < self.now_s - _REBOOT_S

    def add(self, event: Event) -> None:
        at_s = self.now_s if event.boot_s is None else event.boot_s
        self.rows[event.kind].append((at_s, event.first, event.second))
        self.now_s = max(self.now_s, at_s)

    def has_track(self) -> bool:
        return len(self.rows["position"]) > 1 and len(self.rows["clock"]) > 0

    def latest(self, kind: Kind, boot_s: FloatArray, unknown: float) -> FloatArray:
        """Return the two values that were last logged before each time."""
        rows = np.array([(-np.inf, unknown, unknown), *self.rows[kind]])
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        return rows[np.searchsorted(rows[:, 0], boot_s, "right") - 1, 1:]


def read_tracks(path: Path, crs: str) -> list[Track]:
    """Read a .bin or a .tlog into the plan's frame: a track for each boot of each aircraft."""
    boots_of, whole = _boots(path)
    flying = {
        system: boots for system, boots in boots_of.items() if any(map(_Boot.has_track, boots))
    }
    if not flying:
        raise NoSortieError(
            f"{path} has no positions with a GPS time. It may be cut off, or from before the GPS "
            "had a fix. Download it again; a .tlog needs SYSTEM_TIME and GLOBAL_POSITION_INT."
        )
    tracks = []
    for system, boots in sorted(flying.items()):
        for number, boot in enumerate(boots, 1):
            name = str(path)
            if len(flying) > 1:
                name += f", system {system}"
            if len(boots) > 1:
                name += f", boot {number}"
            if boot.has_track():
                tracks.append(_track(name, boot, crs, whole or boot is not boots[-1]))
    return tracks


def _boots(path: Path) -> tuple[dict[int, list[_Boot]], bool]:
    """Return each aircraft's boots, and whether the file could be read to its end."""
    events = onboard_events if _is_onboard(path) else telemetry_events
    boots_of: dict[int, list[_Boot]] = defaultdict(lambda: [_Boot()])
    whole = True
    try:
        with _silenced():
            for event in events(path):
                boots = boots_of[event.system]
                if boots[-1].is_over_at(event):
                    boots.append(_Boot())
                boots[-1].add(event)
    except ImportError:
        raise InputError("reading logs needs pymavlink: install the `flight` extra.") from None
    except Exception:  # CutOffError, or whatever a damaged record leads pymavlink to raise
        whole = False
    for system, boots in boots_of.items():
        if len(boots) > _MOST_BOOTS:
            raise InputError(
                f"{path} seems to hold several aircraft with the one system id {system}, which "
                "cannot be told apart. Give each one's .bin log."
            )
    return boots_of, whole


def _is_onboard(path: Path) -> bool:
    """Tell a .bin from a .tlog by its first bytes, and refuse what is neither."""
    try:
        if path.stat().st_size > _MAX_BYTES:
            raise InputError(f"{path} is over {_MAX_BYTES / 1e9:g} GB. Give the log of one flight.")
        with path.open("rb") as stream:
            start = stream.read(_FIRST_BYTES)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give the path of a .bin or .tlog.") from None
    if len(start) < _FIRST_BYTES:
        raise NoSortieError(f"{path} is empty, or cut off at its start. Download it again.")
    onboard = start.startswith(b"\xa3\x95")
    if not onboard and start[8:] not in (b"\xfd", b"\xfe"):
        raise InputError(f"{path} is neither an ArduPilot .bin log nor a .tlog.")
    return onboard


def _track(name: str, boot: _Boot, crs: str, whole: bool) -> Track:
    at, clock = np.array(boot.rows["position"]), np.array(sorted(boot.rows["clock"]))
    at = at[at[:, 0] > np.maximum.accumulate(np.append(-1, at[:-1, 0]))]
    boot_s = at[:, 0]
    loiters = np.array(boot.rows["loiter"]).reshape(-1, 3)[:, 1:]
    return Track(
        name=name,
        boot_s=boot_s,
        time_s=boot_s + np.interp(boot_s, clock[:, 0], clock[:, 1] - clock[:, 0]),
        at_m=as_complex(transform(at[:, 1:], WGS84, crs)),
        height_m=boot.latest("height", boot_s, np.nan)[:, 0],
        wind_m_s=as_complex(boot.latest("wind", boot_s, np.nan)),
        in_auto=boot.latest("mode", boot_s, _AUTO)[:, 0] == _AUTO,
        has_fix=boot.latest("fix", boot_s, FIX_3D)[:, 0] >= FIX_3D,
        item=boot.latest("item", boot_s, 0)[:, 0],
        loiters_m=as_complex(transform(loiters, WGS84, crs))
        if len(loiters)
        else np.empty(0, complex),
        whole=whole,
    )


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
