problem: {name: cflp, sourcing: [single, multi]}
instances: [cornuejols/5x10-3-1, cornuejols/5x10-3-2, cornuejols/5x10-3-3]
exclude: [cornuejols/5x10-3-3]
solvers: [auto, {name: mip, backend: highs}]
executor: serial
tracking: none
report: false
