problem: uflp
instances: [med-like/12-10-1, med-like/14-10-2, depots]
solvers: [auto, {name: mine.py, sites: [1, 2]}]
seeds: 2
executor: serial
tracking: none
report: false
