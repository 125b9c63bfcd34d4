problem: lrp
instances: [rounds]
solvers: [{name: auto, steps: 2000}]
levels: [0, 0.2]
uncertainty: {replications: 200}
reference: {time_limit: 0.5}
executor: serial
tracking: none
report: false
