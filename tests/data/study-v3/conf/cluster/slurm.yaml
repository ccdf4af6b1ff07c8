kind: slurm
host: 127.0.0.1  # the scheduler listens here: set an address that the compute nodes can reach
cores: 8  # per job, with one worker process on each
max_jobs: 10
port: null  # of the scheduler; null is any free one
dashboard_port: null  # a port turns the dashboard on, at 127.0.0.1
share_files: true  # workers that can see the study's folder use it
worker_timeout_s: 1800.0
options:  # passed on to dask_jobqueue.SLURMCluster
  memory: 8GB
  walltime: "01:00:00"
  queue: null
  account: null
