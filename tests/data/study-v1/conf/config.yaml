# Every key is described in docs/configuration.md. A list in place of a number sweeps it.
defaults:
  - _self_
  - field: uniform
  - aircraft: paper
  - radio: paper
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

report:
  dpi: 110
  power_curve_periods_s: [20.0, 25.0, 30.0, 35.0]
