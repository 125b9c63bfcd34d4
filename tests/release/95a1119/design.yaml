instances: [med-like/40-10-1, med-like/40-10-2]
solver: savings
factors: {beta: [0.1, 0.9], starts: [1, 5]}
centre_points: 2
blocks: 2
seeds: 1
responses: [gap_pct]
executor: serial
tracking: none
report: false
