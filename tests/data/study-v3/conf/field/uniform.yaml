kind: uniform
n_sensors: 20000
side_m: 1500.0
sink: null
