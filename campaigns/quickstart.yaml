description: Four UFLP solvers on the twelve smallest MED instances, in a few minutes
problem: uflp
instances: [med/500-*, med/1000-*, med/1500-*, med/2000-*]
solvers: [savings, ils, tspr, auto]
seeds: 3
