cores: all
scheduler: greedy
# elastoscope holds a lock of its own, which a killed run cannot leave behind.
nolock: true
rerun-incomplete: true
# Each rule's settings are a file that changes only when they do.
rerun-triggers: [mtime]
# One run's failure does not hold up the others.
keep-going: true
