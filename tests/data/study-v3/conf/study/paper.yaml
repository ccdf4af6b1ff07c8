realizations: 100
n_uavs: [12, 14, 16, 18, 20, 22, 24]
headline_n_uavs: 18
deadline_sweep:
  n_uavs: 16
  deadlines_s: [30.0, 40.0, 50.0, 60.0, 80.0, 100.0]
  start_within_s: 30.0
