kind: clustered
n_sensors: 20000
side_m: 1500.0
clumps: 8
clump_radius_m: 200.0
sink: null
