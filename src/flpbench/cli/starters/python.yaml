# Your Python solver beside auto. Any key can be overridden: flpbench run FILE seeds=10
description: My solver beside auto
problem: uflp

# `flpbench list instances` shows the names; a folder of your own tables works too.
instances: [med-like/100-10-1, med-like/100-100-2, med-like/100-1000-3]

# A list of values is swept. After an edit to the file, or to a module beside it that it imports,
# the same command runs its rows again.
solvers:
  - auto
  - {name: my_solver.py, label: mine, starts: [1, 5]}

seeds: 3
