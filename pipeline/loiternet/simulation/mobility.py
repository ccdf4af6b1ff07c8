"""The flights as an ns-2 mobility trace, which ns-2, ns-3 and other simulators read."""

import numpy as np

from loiternet.model.plan import Plan

STEPS_PER_LAP = 80  # The chords then stay within 0.08% of the radius from the circle.


def ns2_trace(plan: Plan, laps: int, sink_height_m: float) -> str:
    """Return the trace, in the plan's own metres. UAV n is node n, and the sink is the last."""
    p = plan.parameters
    step_s = p.period_s / STEPS_PER_LAP
    corners_m = plan.orbits.positions_m(np.arange(STEPS_PER_LAP + 1) * step_s, p.period_s)
    speed_m_s = np.linalg.norm(corners_m[1] - corners_m[0], axis=1) / step_s

    lines = []
    starts_m = [(*xy, p.altitude_m) for xy in corners_m[0]] + [(*plan.sink_m, sink_height_m)]
    for node, start_m in enumerate(starts_m):
        for axis, value in zip("XYZ", start_m, strict=True):
            lines.append(f"$node_({node}) set {axis}_ {value:.6f}")
    for step in range(laps * STEPS_PER_LAP):
        for uav, (x, y) in enumerate(corners_m[step % STEPS_PER_LAP + 1]):
            command = f"$node_({uav}) setdest {x:.6f} {y:.6f} {speed_m_s[uav]:.6f}"
            lines.append(f'$ns_ at {step * step_s:.6f} "{command}"')
    return "\n".join([*lines, ""])
