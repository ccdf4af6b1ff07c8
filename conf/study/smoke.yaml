# @package _global_
# Every stage on a few realizations, to try a change quickly.
study:
  realizations: 4
  n_uavs: [16, 18]
  headline_n_uavs: 18
  deadline_sweep:
    n_uavs: 18
    deadlines_s: [40.0, 60.0]
    start_within_s: 40.0
  problems:
    traffic: {n_uavs: null}
    resilient: {n_uavs: null}
  instances: {pattern: "*-u[67]", seeds: 2}
joint:
  effort: 0.25
