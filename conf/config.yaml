# Every campaign key, at its default. docs/reference/keys.md explains them.
defaults:
  - _self_
  - problem: null
  - uncertainty: null
  - executor: ray
  - tracking: mlflow

name: campaign
description: ""
problem: {}
format: null
instances: []
exclude: []
per_instance: {}
solvers: [{name: default}]
seeds: 1
levels: [0]
uncertainty: {}
time_limit: null
tolerance: null
grace: null
stop_at: null
memory_limit: null
output: null
reference: {enabled: true, time_limit: 60, unproved: bound}
report: true
shuffle: false
shard: null
fail_fast: false
retry_failed: false
changed_code: rerun
rerun: []
best_known: null
published: []
paper: {}
