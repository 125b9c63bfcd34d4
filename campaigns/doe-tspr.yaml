description: The 2⁴ design in 3 blocks of Peidro et al. (2024), section 5.4
# Its optimum is proved by `exact` before the runs start.
instances: [med-like/2000-1000-1]
solver: tspr
factors:
  starts: [32, 64]
  patience: [100, 500]
  elite_size: [5, 10]
  tenure: [0.05, 0.1]
blocks: 3
seeds: 30
responses: [gap_pct, cpu_seconds]
