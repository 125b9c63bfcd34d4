problem: {name: robust_cflp, objective: [regret, expected], p: 3, scenarios: 3}
instances: [depots]
solvers: [vns]
levels: [0.5]
executor: serial
tracking: none
report: false
