"""The radio of a replay: 802.11a in free space, with just the power for the plan's link range."""

import math

import numpy as np

from loiternet.model.arrays import FloatArray

RATES_MBIT_S = (6, 9, 12, 18, 24, 36, 48, 54)
CARRIER_HZ = 2.5e9  # the paper's
FRAME_BYTES = 1464  # of readings. With 36 bytes of headers they fill a packet of 1,500
_LIGHT_M_S = 299_792_458  # as in ns-3
_LOSS_AT_1_M_DB = 20 * math.log10(4 * math.pi * CARRIER_HZ / _LIGHT_M_S)
_DETECTION_DBM = -82.0  # ns-3 detects no frame that is weaker
# What the faster rates need above that, for ns-3 to decode full frames on a quiet channel.
_MORE_FOR_RATE_DB = {36: 2.0, 48: 6.0, 54: 8.0}
_ROUNDING_DB = 0.001  # so that a link of exactly the range is heard. It adds 3 cm to 220 m
_FRAME_ON_AIR_BYTES = 1536
# DIFS, the mean backoff, the preamble, padding, SIFS, and an acknowledgement at 6 Mbit/s.
_OVERHEAD_S = (34 + 67.5 + 20 + 4 + 16 + 44) * 1e-6


def power_dbm(range_m: FloatArray, rate_mbit_s: int) -> FloatArray:
    """Return the power with which this rate is received up to this range, by Friis's equation.

    >>> power_dbm(np.array([220.0]), 6).round(2)
    array([5.26])
    """
    needed_dbm = _DETECTION_DBM + _MORE_FOR_RATE_DB.get(rate_mbit_s, 0.0)
    return needed_dbm + _LOSS_AT_1_M_DB + 20 * np.log10(range_m) + _ROUNDING_DB


def heard_within_m(sent_dbm: FloatArray) -> FloatArray:
    """Return how far away a frame is detected, whether or not it can be decoded there."""
    return 10 ** ((sent_dbm - _DETECTION_DBM - _LOSS_AT_1_M_DB) / 20)


def goodput_bit_s(rate_mbit_s: int) -> float:
    """Return how fast an undisturbed link moves readings in full frames.

    >>> round(goodput_bit_s(6) / 1e6, 2)
    5.24
    """
    frame_s = _OVERHEAD_S + 8 * _FRAME_ON_AIR_BYTES / (1e6 * rate_mbit_s)
    return 8 * FRAME_BYTES / frame_s


def slowest_rate_mbit_s(wanted_bit_s: float) -> int:
    """Return the slowest rate that gives this goodput, or the fastest if none does."""
    enough = [rate for rate in RATES_MBIT_S if goodput_bit_s(rate) >= wanted_bit_s]
    return min(enough, default=RATES_MBIT_S[-1])
