instances: [med-like/12-10-1, med-like/14-10-2]
solvers: [savings, cheapest.py]
seeds: 2
executor: serial
tracking: none
report: false
