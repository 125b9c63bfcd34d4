problem: {name: lrp, size_step: 0.25}
instances: [routing/8x2-1]
solvers: [{name: auto, steps: 2000}, {name: deterministic, steps: 2000}]
levels: [0, 0.2]
uncertainty: {replications: 200}
reference: {time_limit: 0.5}
executor: serial
tracking: none
report: false
