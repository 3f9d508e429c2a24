# Slurm. Your partition, account and modules go in site.yaml, beside this file.
executor: cluster-generic
cluster-generic-submit-cmd: spikenet-slurm-submit
cluster-generic-status-cmd: spikenet-slurm-status
cluster-generic-cancel-cmd: spikenet-slurm-cancel
jobs: 100         # the most jobs in the queue at one time
local-cores: 1
latency-wait: 60  # seconds to wait for a file to appear on a shared file system
max-status-checks-per-second: 100  # these read a file; the scheduler is asked once in poll_s
