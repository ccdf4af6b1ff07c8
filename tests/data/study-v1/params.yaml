# Written from conf/ on every run. Edit conf/, not this file.
seed: 0
mission:
  period_s: 20.0
  deadline_s: 60.0
  max_period_s: null
joint:
  min_separation_m: 20.0
  effort: 1.0
report:
  dpi: 110
  power_curve_periods_s:
  - 20.0
  - 25.0
  - 30.0
  - 35.0
field:
  kind: uniform
  n_sensors: 20000
  side_m: 1500.0
  sink: null
aircraft:
  c1: 0.000926
  c2: 2250.0
  airframe: null
  min_radius_m: 40.0
  min_speed_m_s: 0.0
  max_speed_m_s: 60.0
  max_bank_deg: 65.0
  battery_j: 352890.0
  battery_reserve: 0.0
  battery_spread: 0.2
radio:
  link_range_m: 220.0
  slot_s: 0.5
  coverage_radius_m: 155.0
  altitude_m: null
  environment: suburban
  max_path_loss_db: 85.0
  carrier_hz: 2500000000.0
  link_margin_m: 0.0
  coverage_margin_m: 0.0
solver:
  backend: compiled
  ltmax: exact
  slot_treatment: constraint
  max_draws: 5000
  alpha: 1.0
  max_iterations: 30
  tolerance: 0.0001
cluster:
  kind: local
  workers: null
  processes: null
  worker_timeout_s: 120.0
study:
  realizations: 100
  n_uavs:
  - 12
  - 14
  - 16
  - 18
  - 20
  - 22
  - 24
  headline_n_uavs: 18
  deadline_sweep:
    n_uavs: 16
    deadlines_s:
    - 30.0
    - 40.0
    - 50.0
    - 60.0
    - 80.0
    - 100.0
    start_within_s: 30.0
