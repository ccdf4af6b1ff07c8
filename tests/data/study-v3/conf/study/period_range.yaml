# @package _global_
# An example of a grid: period by link range, at one fleet size.
mission:
  period_s: [20.0, 25.0, 30.0]
radio:
  link_range_m: [220.0, 180.0, 260.0]
study:
  realizations: 30
  n_uavs: [18]
  headline_n_uavs: 18
  deadline_sweep:
    n_uavs: 18
    deadlines_s: []
    start_within_s: 30.0
  problems:
    traffic: {n_uavs: null}
    resilient: {n_uavs: null}
