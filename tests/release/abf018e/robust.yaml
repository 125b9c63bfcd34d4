problem: {name: robust_cflp, objective: [regret, expected], p: 2, scenarios: 3}
instances: [rahmaniani/6-1, rahmaniani/6-2]
solvers: [auto, vns]
levels: [0.5]
executor: serial
tracking: none
report: false
