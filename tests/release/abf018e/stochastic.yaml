instances: [med-like/12-10-1]
solvers: [savings, auto, mine.py]
levels: [0, 10]
uncertainty: {penalty: replace, replications: 200}
executor: serial
tracking: none
report: false
