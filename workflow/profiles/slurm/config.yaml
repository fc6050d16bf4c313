# Partition, account and launcher are set in the study's `cluster` block; see docs/clusters.md.
executor: elastoscope
jobs: 32
local-cores: 2
retries: 3
latency-wait: 60
# The longest pause between two looks at the queue, and the most looks in a second.
seconds-between-status-checks: 30
max-status-checks-per-second: 1
# The rest is as in the default profile.
scheduler: greedy
nolock: true
rerun-incomplete: true
rerun-triggers: [mtime]
max-checksum-file-size: 0
keep-going: true
