# Written from conf/ on every run. Edit conf/, not this file.
seed: 0
mission:
  period_s: 20.0
  deadline_s: 60.0
  max_period_s: null
traffic:
  reading_bytes: null
  upload_s: null
tolerance:
  lost_uavs: 0
  timing_s: 0.0
  position_m: 0.0
  wind_m_s: 0.0
joint:
  min_separation_m: 20.0
  effort: 1.0
  disjoint_circles: null
robust:
  timing_s: 1.0
  position_m: 5.0
  wind_m_s: 0.0
  interference_range_m: 440.0
flight:
  autopilot: ardupilot
  site_elevation_m: null
  height_step_m: 20.0
  ceiling_m: 120.0
  clearance_m: 20.0
study:
  cell_time_limit_s: 1800.0
  published: false
  problems:
    paper:
      n_uavs: null
      objectives:
      - power
      - lifetime
    robust:
      n_uavs: null
      objectives:
      - power
      - lifetime
    traffic:
      n_uavs:
      - 16
      - 18
      - 20
      objectives:
      - power
    resilient:
      n_uavs:
      - 16
      - 18
      - 20
      objectives:
      - power
  instances:
    pattern: '*'
    seeds: 3
  schemes:
  - fixed
  - eat_tpmin
  - pe_tpmin
  - pe_ltmax
  - pe_ltmax_unequal
  - eat_tpmin_phases
  - pe_tpmin_phases
  - pe_ltmax_phases
  - pe_ltmax_unequal_phases
  - pe_ltmax_ranked_phases
  - excess_tpmin_phases
  - excess_ltmax_phases
  - enclosing_circles_power
  - enclosing_circles_lifetime
  - joint_power
  - joint_lifetime
  - joint_lifetime_unequal
  - robust_power
  - robust_lifetime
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
planners: {}
measures: {}
fields: {}
report:
  style: screen
  curves: null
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
  coverage_radius_m: null
  altitude_m: null
  environment: suburban
  max_path_loss_db: 85.0
  carrier_hz: 2500000000.0
  link_margin_m: 0.0
  coverage_margin_m: 0.0
  interference_range_m: null
  goodput_bit_s: null
  sink_height_m: null
problems:
  paper: {}
  robust:
    tolerance:
      timing_s: 1.0
      position_m: 5.0
      wind_m_s: 0.0
    radio:
      interference_range_m: 440.0
  traffic:
    traffic:
      reading_bytes: 100
      upload_s: 0.01
    radio:
      goodput_bit_s: 5000000.0
      interference_range_m: 440.0
      sink_height_m: 0.0
  resilient:
    tolerance:
      timing_s: 1.0
      position_m: 5.0
      wind_m_s: 0.0
      lost_uavs: 1
    traffic:
      reading_bytes: 16
      upload_s: 0.01
    radio:
      goodput_bit_s: 5000000.0
      interference_range_m: 440.0
      sink_height_m: 0.0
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
  port: null
  dashboard_port: null
  share_files: true
  worker_timeout_s: 120.0
