name: tuning
description: ''
problem: {}
format: null
instances:
- med-like/12-10-1
- med-like/14-10-2
exclude: []
per_instance: {}
solvers:
- name: mine.py
  sites: 2
seeds: 1
levels:
- 0.0
uncertainty: {}
time_limit: null
grace: null
memory_limit: null
output: null
executor:
  name: serial
  address: null
  workers: null
  retries: 3
tracking:
  name: none
  uri: null
  per_seed: false
  interval: 60.0
reference:
  time_limit: 60.0
  unproved: bound
  enabled: true
report: false
shuffle: false
shard: null
fail_fast: false
retry_failed: false
changed_code: rerun
