instances: [med-like/60-10-1]
solver: savings
factors: {beta: [0.05, 0.9], starts: [1, 4]}
blocks: 3
seeds: 1
responses: [gap_pct]
executor: serial
tracking: none
report: false
