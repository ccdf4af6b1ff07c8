# Each stage is handed only the keys under its `params` and the stores under its `deps`. Its script
# says what it computes. Its code is declared in data/fingerprints/<stage>.json, which `configure`
# rewrites on every run: a hash of each module that the stage imports, and of all that your own
# code loaded. A list of settings is named with & where it first stands, and used again with *.
stages:
  configure:
    cmd: sh stages/python.sh stages/configure.py
    always_changed: true
    outs:
      - params.yaml: {cache: false, persist: true}
      - data/fingerprints: {cache: false}

  sensors:
    cmd: sh stages/python.sh stages/sensors.py
    deps: [stages/sensors.py, data/fingerprints/sensors.json]
    params: [seed, field, fields, study.realizations]
    outs: [data/sensors.zarr, data/sink.zarr]

  clustering:
    cmd: sh stages/python.sh stages/clustering.py
    deps: [stages/clustering.py, data/fingerprints/clustering.json, data/sensors.zarr]
    params: [seed, study.n_uavs, study.deadline_sweep.n_uavs, study.published]
    outs: [data/clustering.zarr, data/times/clustering.zarr]

  temporal_graph:
    cmd: sh stages/python.sh stages/temporal_graph.py
    deps: [stages/temporal_graph.py, data/fingerprints/temporal_graph.json, data/sink.zarr,
           data/clustering.zarr]
    params: [&rules {params.yaml: [mission.period_s, radio, tolerance, traffic]},
             seed, mission.deadline_s, study.n_uavs, study.deadline_sweep, study.published,
             solver.slot_treatment, solver.max_draws,
             aircraft.c1, aircraft.c2, aircraft.airframe, aircraft.min_radius_m,
             aircraft.min_speed_m_s, aircraft.max_speed_m_s, aircraft.max_bank_deg]
    outs: [data/temporal_graph.zarr, data/times/temporal_graph.zarr]

  routing:
    cmd: sh stages/python.sh stages/routing.py
    deps: [stages/routing.py, data/fingerprints/routing.json, data/temporal_graph.zarr]
    params: [mission.period_s, radio.slot_s, study.schemes]
    outs: [data/routing.zarr, data/times/routing.zarr]

  radius:
    cmd: sh stages/python.sh stages/radius.py
    deps: [stages/radius.py, data/fingerprints/radius.json, data/sensors.zarr, data/sink.zarr,
           data/clustering.zarr, data/temporal_graph.zarr, data/routing.zarr]
    params: [*rules, &adjusting {params.yaml: [seed, aircraft, study.schemes, solver.backend,
                                               solver.ltmax, solver.slot_treatment]}]
    outs: [data/radius.zarr, data/times/radius.zarr]

  phase_iteration:
    cmd: sh stages/python.sh stages/phase_iteration.py
    deps: [stages/phase_iteration.py, data/fingerprints/phase_iteration.json, data/sensors.zarr,
           data/sink.zarr, data/clustering.zarr, data/temporal_graph.zarr, data/radius.zarr]
    params: [*rules, *adjusting, solver.alpha, solver.max_iterations, solver.tolerance]
    outs: [data/phase_iteration.zarr, data/times/phase_iteration.zarr]

  enclosing_circles:
    cmd: sh stages/python.sh stages/enclosing_circles.py
    deps: [stages/enclosing_circles.py, data/fingerprints/enclosing_circles.json,
           data/sensors.zarr, data/sink.zarr, data/clustering.zarr]
    params: [*rules, &scenario {params.yaml: [aircraft, mission.deadline_s]},
             &fleets {params.yaml: [seed, study.n_uavs]}, solver, study.schemes]
    outs: [data/enclosing_centres.zarr, data/times/enclosing_centres.zarr,
           data/enclosing_circles.zarr, data/times/enclosing_circles.zarr]

  joint:
    cmd: sh stages/python.sh stages/joint.py
    deps: [stages/joint.py, data/fingerprints/joint.json, data/sensors.zarr, data/sink.zarr]
    params: [*rules, *scenario, *fleets, joint, study.problems, study.schemes]
    outs: [data/joint.zarr, data/times/joint.zarr]

  robust:
    cmd: sh stages/python.sh stages/joint.py robust
    deps: [stages/joint.py, data/fingerprints/robust.json, data/sensors.zarr, data/sink.zarr]
    params: [*rules, *scenario, *fleets, joint, study.problems, study.schemes, robust,
             problems.robust]
    outs: [data/robust.zarr, data/times/robust.zarr]

  problems:
    cmd: sh stages/python.sh stages/joint.py problems
    deps: [stages/joint.py, data/fingerprints/problems.json, data/sensors.zarr, data/sink.zarr]
    params: [*rules, *scenario, *fleets, joint, study.problems, study.published, problems]
    outs: [data/problems, data/times/problems]

  planners:
    cmd: sh stages/python.sh stages/planners.py
    deps: [stages/planners.py, data/fingerprints/planners.json, data/sensors.zarr, data/sink.zarr]
    params: [*rules, *scenario, *fleets, planners, problems, robust, study.problems,
             study.deadline_sweep]
    outs: [data/planners, data/times/planners]

  instances:
    cmd: sh stages/python.sh stages/instances.py
    deps: [stages/instances.py, data/fingerprints/instances.json]
    params: [seed, joint.effort, planners, study.instances, study.published]
    outs: [data/instances]

  stress:
    cmd: sh stages/python.sh stages/stress.py
    deps: [stages/stress.py, data/fingerprints/stress.json, data/sensors.zarr, data/sink.zarr,
           data/clustering.zarr, data/radius.zarr, data/phase_iteration.zarr, data/joint.zarr,
           data/robust.zarr, data/planners, data/enclosing_circles.zarr, data/problems]
    params: [*rules, *scenario, seed, problems, robust.interference_range_m]
    outs: [data/stress]

  measures:
    cmd: sh stages/python.sh stages/measures.py
    deps: [stages/measures.py, data/fingerprints/measures.json, data/sensors.zarr, data/sink.zarr,
           data/clustering.zarr, data/radius.zarr, data/phase_iteration.zarr,
           data/enclosing_circles.zarr, data/joint.zarr, data/robust.zarr, data/problems,
           data/planners]
    params: [*rules, *scenario, joint.min_separation_m, problems, robust, measures]
    outs: [data/measures]

  metrics:
    cmd: sh stages/python.sh stages/metrics.py
    deps: [stages/metrics.py, data/fingerprints/metrics.json, data/temporal_graph.zarr,
           data/radius.zarr, data/phase_iteration.zarr, data/joint.zarr, data/robust.zarr,
           data/planners, data/stress, data/enclosing_circles.zarr, data/problems, data/measures,
           data/sensors.zarr]
    params: [mission.deadline_s, study.headline_n_uavs, study.published, study.problems]
    outs: [data/metrics.zarr]
    metrics:
      - reports/metrics.json: {cache: false}

  report:
    cmd: sh stages/python.sh stages/report.py
    deps: [stages/report.py, data/fingerprints/report.json, data/metrics.zarr, data/sensors.zarr,
           data/sink.zarr, data/clustering.zarr, data/radius.zarr, data/phase_iteration.zarr,
           data/joint.zarr, data/instances]
    params: [*rules, *scenario, report, study.headline_n_uavs, study.deadline_sweep.n_uavs]
    outs:
      - reports/README.md: {cache: false}
      - reports/figures: {cache: false}
      - reports/tables: {cache: false}

  times:
    cmd: sh stages/python.sh stages/times.py
    deps: [stages/times.py, data/fingerprints/times.json, data/metrics.zarr, data/times]
    params: [report, study.realizations]
    outs:
      - reports/times: {cache: false}

plots:
  - reports/figures
  - Power per UAV (W) by fleet size:
      x: n_uavs
      y:
        reports/tables/overview.csv: [paper_power_w, joint_power_w]
  - Lifetime (s) by fleet size:
      x: n_uavs
      y:
        reports/tables/overview.csv: [paper_lifetime_s, joint_lifetime_s]
