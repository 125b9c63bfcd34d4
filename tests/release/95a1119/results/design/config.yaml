name: design
description: ''
problem: {}
format: null
instances:
- med-like/40-10-1
- med-like/40-10-2
exclude: []
per_instance: {}
solvers:
- name: savings
  beta: 0.1
  starts: 1
- name: savings
  beta: 0.1
  starts: 5
- name: savings
  beta: 0.9
  starts: 1
- name: savings
  beta: 0.9
  starts: 5
- name: savings
  beta: 0.5
  starts: 3
seeds: 2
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
  nodes: 1
  cores: 4
  memory: null
  wall_time: 4h
  partition: null
  account: null
  options: []
  setup: []
  shards: null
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
shuffle: true
shard: null
fail_fast: false
retry_failed: false
changed_code: rerun
rerun: []
best_known: null
relative_to: ../..
