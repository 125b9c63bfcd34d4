problem: {name: centre.py, p: [1, 2]}
instances: [towns]
solvers: [every_set, any_set]
seeds: 2
executor: serial
tracking: none
report: false
