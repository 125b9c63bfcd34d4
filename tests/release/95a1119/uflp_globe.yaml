problem: uflp
instances: [depots]
solvers: [auto, savings]
levels: [0, 10]
uncertainty: {replications: 200}
executor: serial
tracking: none
report: false
