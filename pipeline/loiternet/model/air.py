"""The density of the air, in the International Standard Atmosphere below 11 km.

>>> round(SEA_LEVEL_KG_M3 * density_ratio(1500), 3)
1.058
"""

SEA_LEVEL_KG_M3 = 1.225
_COOLING_PER_M = 2.25577e-5  # the lapse rate, over the temperature at sea level
_EXPONENT = 4.25588
_TROPOPAUSE_M = 11_000


def density_ratio(height_m: float) -> float:
    """Return the density at a height above sea level, over that at sea level.

    An equivalent airspeed, which is what an autopilot and a wing go by, is the true airspeed times
    the square root of this.
    """
    return (1 - _COOLING_PER_M * min(height_m, _TROPOPAUSE_M)) ** _EXPONENT
