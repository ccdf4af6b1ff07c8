"""The disturbances that the study puts every plan through."""

# Each UAV is early or late by up to so many seconds, and off course by up to so many metres.
ERRORS = ((0.1, 0.5), (0.25, 1.0), (0.5, 2.5), (1.0, 5.0), (2.0, 10.0))
WINDS_M_S = (1.0, 3.0, 6.0)
DISTURBANCES = [
    "none",
    *(f"error {timing_s:g} s, {position_m:g} m" for timing_s, position_m in ERRORS),
    *(f"wind {wind_m_s:g} m/s" for wind_m_s in WINDS_M_S),
    "loss of any UAV",
    "loss of the worst UAV",
]
