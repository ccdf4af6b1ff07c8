backend: compiled
ltmax: exact
slot_treatment: constraint
max_draws: 5000
alpha: 1.0
max_iterations: 30
tolerance: 0.0001
