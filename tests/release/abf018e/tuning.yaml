instances: [med-like/12-10-1, med-like/14-10-2]
test_instances: [med-like/13-10-3]
solver: mine.py
space: {sites: {low: 1, high: 12}}
trials: 4
batch: 2
test_seeds: 2
executor: serial
tracking: none
report: false
