name: capacitated
description: ''
problem:
  name: cflp
  sourcing:
  - single
  - multi
format: null
instances:
- cornuejols/5x10-3-1
- cornuejols/5x10-3-2
exclude:
- cornuejols/5x10-3-3
per_instance: {}
solvers:
- name: auto
  rounds: 3
- name: mip
  backend: highs
  threads: 1
  gap: 0.0
  warm_start: false
  export: null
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
