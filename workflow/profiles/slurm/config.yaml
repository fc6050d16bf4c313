# Partition, account and launcher are set in the study's `cluster` block; see docs/clusters.md.
executor: slurm
jobs: 32
local-cores: 2
retries: 3
latency-wait: 60
# With sacct and no accounting database the plugin would wait for ever.
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 2
# The rest is as in the default profile.
scheduler: greedy
nolock: true
rerun-incomplete: true
rerun-triggers: [mtime]
max-checksum-file-size: 0
keep-going: true
