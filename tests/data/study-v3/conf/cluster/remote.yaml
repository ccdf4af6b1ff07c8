kind: remote
address: ???  # of a running scheduler, such as tls://scheduler.example:8786
connect_timeout_s: 15.0
share_files: true  # workers that can see the study's folder use it
worker_timeout_s: 120.0
