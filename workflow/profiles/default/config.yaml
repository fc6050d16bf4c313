cores: all
scheduler: greedy
# elastoscope holds a lock of its own, which a killed run cannot leave behind.
nolock: true
rerun-incomplete: true
# Each rule's settings are a file that changes only when they do.
rerun-triggers: [mtime]
# Touching that file renews a damaged result, which Snakemake would overrule by the file's checksum.
max-checksum-file-size: 0
# One run's failure does not hold up the others.
keep-going: true
