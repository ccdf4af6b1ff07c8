def measure(plan):
    return float(plan.orbits.radius_m.max())
