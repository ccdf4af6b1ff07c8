"""How far inside a rule the planners stay."""

# Planners aim this far inside a range, so that a solver's rounding never breaks a link.
GUARD_M = 1e-4
# A circle needs some radius even where the aircraft states no tightest turn.
LEAST_RADIUS_M = 1.0
