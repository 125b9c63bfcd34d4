instances: [med-like/12-10-1]
solvers: [mine.py]
seeds: 5
executor: serial
tracking: none
report: false
