kind: local
workers: null  # one per core
processes: null  # processes for long stages, threads for short ones
port: null  # of the scheduler; null is any free one
dashboard_port: null  # a port turns the dashboard on, at 127.0.0.1
share_files: true  # workers that can see the study's folder use it
worker_timeout_s: 120.0
