instances: [med-like/12-10-1]
solvers: [savings, cheapest.py]
seeds: 2
executor: serial
tracking: {name: mlflow, per_seed: true}
report: false
