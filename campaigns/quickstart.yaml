description: Four UFLP solvers on the six smallest MED instances, in about a minute
problem: uflp
instances: [med/500-*, med/1000-*]
solvers: [savings, ils, tspr, auto]
seeds: 5
