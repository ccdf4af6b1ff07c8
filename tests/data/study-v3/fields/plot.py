def sensors(rng, side_m=700.0):
    return rng.uniform(0, side_m, (120, 2))
