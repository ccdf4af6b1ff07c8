kind: local
workers: null  # one per core
processes: null  # processes for long stages, threads for short ones
worker_timeout_s: 120.0
