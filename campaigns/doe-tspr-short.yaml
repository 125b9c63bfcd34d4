description: The design of doe-tspr on a smaller instance, in about a minute
# Its optimum is proved by `exact` before the runs start.
instances: [med-like/1000-1000-1]
solver: tspr
factors:
  starts: [32, 64]
  patience: [100, 500]
  elite_size: [5, 10]
  tenure: [0.05, 0.1]
blocks: 3
seeds: 5
responses: [gap_pct, cpu_seconds]
