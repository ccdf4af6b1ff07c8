# Every key is described in docs/configuration.md. A list in place of a number sweeps it.
defaults:
  - _self_
  - field: uniform
  - aircraft: paper
  - radio: paper
  - tolerance: none
  - problem@problems.robust: robust  # for the section `robust`, below
  - solver: compiled
  - cluster: local
  - study: paper  # last, since a study may change the groups above

seed: 0

mission:
  period_s: 20.0
  deadline_s: 60.0
  max_period_s: null

traffic:  # null: a slot carries any amount, and an upload takes no time
  reading_bytes: null
  upload_s: null

tolerance:  # here and not in tolerance/, so that choosing one of those leaves it as it is
  lost_uavs: 0

joint:
  min_separation_m: 20.0
  effort: 1.0
  disjoint_circles: null  # null: when a georeferenced field is planned with a tolerance

robust:  # shorter names for the rules in problem/robust.yaml
  timing_s: ${problems.robust.tolerance.timing_s}
  position_m: ${problems.robust.tolerance.position_m}
  wind_m_s: ${problems.robust.tolerance.wind_m_s}
  interference_range_m: ${problems.robust.radio.interference_range_m}

flight:  # for the missions that `loiternet plan` writes
  autopilot: ardupilot
  site_elevation_m: null  # null: that of the ground at the sink, if heights are known
  height_step_m: 20.0
  ceiling_m: 120.0
  clearance_m: 20.0

study:
  cell_time_limit_s: 1800.0  # for one cell of your own code; null is no limit
  published: false  # true takes the built-in schemes' results from the package: see study/compare.yaml
  problems:  # each is a file in problem/. n_uavs: null is study.n_uavs. Any measure can be an objective
    paper: {n_uavs: null, objectives: [power, lifetime]}
    robust: {n_uavs: null, objectives: [power, lifetime]}
    traffic: {n_uavs: [16, 18, 20], objectives: [power]}
    resilient: {n_uavs: [16, 18, 20], objectives: [power]}
  instances: {pattern: "*", seeds: 3}  # of the library: see docs/instances.md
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
    - enclosing_circles_power
    - enclosing_circles_lifetime
    - joint_power
    - joint_lifetime
    - joint_lifetime_unequal
    - robust_power
    - robust_lifetime

planners: {}  # keywords for planners/NAME.py, under NAME
measures: {}  # likewise for measures/NAME.py
fields: {}  # and for fields/NAME.py

report:
  style: screen  # ieee also writes figures as PDF and tables as LaTeX
  curves: null  # the methods to draw, such as [joint, mine]; null is all
  dpi: 110
  power_curve_periods_s: [20.0, 25.0, 30.0, 35.0]
