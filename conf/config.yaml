# Every key is described in docs/configuration.md. A list in place of a number sweeps it.
defaults:
  - _self_
  - field: uniform
  - aircraft: paper
  - radio: paper
  - tolerance: none
  - solver: compiled
  - cluster: local
  - study: paper  # last, since a study may change the groups above

seed: 0

mission:
  period_s: 20.0
  deadline_s: 60.0
  max_period_s: null

joint:
  min_separation_m: 20.0
  effort: 1.0
  disjoint_circles: null  # null: when a georeferenced field is planned with a tolerance

robust:  # the rules of the study's robust_ schemes
  timing_s: 1.0
  position_m: 5.0
  wind_m_s: 0.0
  interference_range_m: 440.0

flight:  # for the missions that `loiternet plan` writes
  autopilot: ardupilot
  site_elevation_m: null
  height_step_m: 20.0
  ceiling_m: 120.0

study:
  cell_time_limit_s: 1800.0  # for one cell of your own code; null is no limit
  schemes:  # docs/stores.md says how a name is built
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
    - joint_power
    - joint_lifetime
    - joint_lifetime_unequal
    - robust_power
    - robust_lifetime

planners: {}  # keywords for planners/NAME.py, under NAME

report:
  dpi: 110
  power_curve_periods_s: [20.0, 25.0, 30.0, 35.0]
