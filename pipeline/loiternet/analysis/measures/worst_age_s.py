"""How old a reading is, at worst, when it reaches the sink."""

from loiternet.analysis.age import age_at_sink_s
from loiternet.model.plan import Plan

LABEL, UNITS = "Worst age of a reading at the sink", "s"


def measure(plan: Plan) -> float:
    return age_at_sink_s(plan).worst_s
