"""The schedule in wind: a circle flown at one airspeed, in the same period as in calm air.

With ψ the angle from the wind's direction to the track, the ground speed at airspeed V in a wind w
is w·cos ψ + √(V² − w²·sin²ψ). Integrating its inverse gives the time along the circle in elliptic
integrals of the parameter m = (w/V)². The schedule is placed so that its lag behind the uniform
one averages zero over the circle's angles.

Speeds here are ratios to the speed in calm air, v = 2πr/T.

>>> round(float(airspeed_ratio(0.2)), 3)  # about 1 + ¾(w/v)²
1.029
"""

from typing import Any

import numpy as np

# The share of its airspeed that an aircraft in wind must be able to gain or shed, to catch up.
CATCH_UP = 0.1


def airspeed_ratio(wind_ratio: Any) -> Any:
    """Return V/v, the root of V² − w² = (2/π)·V·E(m), for w/v of any shape."""
    from scipy.special import ellipe

    ratio = 1 + np.asarray(wind_ratio, float)
    for _ in range(60):  # a contraction
        half = ellipe((wind_ratio / ratio) ** 2) / np.pi
        before, ratio = ratio, half + np.hypot(half, wind_ratio)
        if np.all(np.abs(ratio - before) < 1e-12 * ratio):
            break
    return ratio


def lag_rad(track: Any, wind_ratio: Any, airspeed: Any = None) -> Any:
    """Return how far the uniform schedule is ahead of an aircraft that is really at ψ = `track`."""
    from scipy.special import ellipeinc

    airspeed = airspeed_ratio(wind_ratio) if airspeed is None else airspeed
    flown = airspeed * ellipeinc(track, (wind_ratio / airspeed) ** 2) - wind_ratio * np.sin(track)
    return flown / (airspeed**2 - wind_ratio**2) - track


def lead_rad(uniform_rad: Any, wind_ratio: Any) -> Any:
    """Return how far along its circle an aircraft is ahead of the uniform schedule.

    `uniform_rad` is ψ on the uniform schedule: `track_rad`.
    """
    airspeed = airspeed_ratio(wind_ratio)
    # Newton's method on an increasing function, kept within a bracket.
    track = uniform_rad + np.minimum(wind_ratio, 1.0) * np.sin(uniform_rad)
    low, high = uniform_rad - np.pi, uniform_rad + np.pi
    for _ in range(100):
        late = track + lag_rad(track, wind_ratio, airspeed) - uniform_rad
        step = late * ground_speed_ratio(track, wind_ratio, airspeed)
        if np.all(np.abs(step) < 1e-9):
            break
        low, high = np.where(late < 0, track, low), np.where(late > 0, track, high)
        track = np.where(
            (low <= track - step) & (track - step <= high), track - step, (low + high) / 2
        )
    return track - uniform_rad


def track_rad(angle_rad: Any, direction: Any, toward_rad: Any) -> Any:
    """Return ψ at an angle on the circle, in a wind that blows toward `toward_rad`. It grows."""
    return direction * (angle_rad - toward_rad) + np.pi / 2


def ground_speed_ratio(track: Any, wind_ratio: Any, airspeed: Any) -> Any:
    return wind_ratio * np.cos(track) + np.sqrt(airspeed**2 - (wind_ratio * np.sin(track)) ** 2)
