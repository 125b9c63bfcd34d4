problem: {name: cflp, sourcing: [single, multi]}
instances: [depots]
solvers: [auto, {name: mip, backend: highs}]
executor: serial
tracking: none
report: false
