# @package _global_
# An example of a sweep within a problem: power against the size of a reading, at one fleet size.
problems:
  traffic:
    traffic:
      reading_bytes: [100, 25, 50, 200, 300, 400]
study:
  realizations: 20
  n_uavs: [18]
  headline_n_uavs: 18
  deadline_sweep:
    n_uavs: 18
    deadlines_s: []
    start_within_s: 30.0
  schemes: [pe_tpmin_phases, joint_power]
  problems:
    traffic: {n_uavs: null}
    robust: null
    resilient: null
