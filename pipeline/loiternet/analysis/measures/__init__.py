"""The built-in measures. Each module is written just as a study's own measures/NAME.py is."""

from loiternet.analysis.measures import capacity_bytes, hops, mean_age_s, worst_age_s

# Each has a function `measure(plan)`, and says what it gives in LABEL and UNITS.
# Lower is better, unless it sets MAXIMIZE.
BUILT_IN = {
    module.__name__.rpartition(".")[2]: module
    for module in (hops, mean_age_s, worst_age_s, capacity_bytes)
}
