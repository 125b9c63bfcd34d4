name: stochastic
description: ''
problem: {}
format: null
instances:
- med-like/12-10-1
exclude: []
per_instance: {}
solvers:
- name: savings
  beta: 1.0
  starts: 1
- name: auto
  effort: 1.0
- name: mine.py
  sites: 2
seeds: 1
levels:
- 0.0
- 10.0
uncertainty:
  penalty: replace
  replications: 200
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
