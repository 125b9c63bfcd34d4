instances: [med-like/30-10-1, towns]
solvers: [auto, {name: ils, iterations: 20}, cheapest.py]
time_limit: 0.5
executor: serial
tracking: none
report: false
