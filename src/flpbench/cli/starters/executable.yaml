# Your executable beside auto. Build it first: c++ -O2 -o my_solver my_solver.cpp
description: My solver beside auto
problem: uflp

# `flpbench list instances` shows the names; a folder of your own tables works too.
instances: [med-like/100-10-1, med-like/100-100-2, med-like/100-1000-3]

solvers:
  - auto
  # After a rebuild, the same command runs its rows again.
  - name: external
    label: mine
    # Of the instance's file: json, orlib, simple or prodhon.
    format: orlib
    # A list of values is swept. `doe` and `tune` take the same names.
    params: {kicks: [0, 100], strength: 3}
    command: [./my_solver, "{instance}", "{solution}", "{seed}", "{time_limit}", "{kicks}", "{strength}"]
    # Shared libraries and other files that must travel with it:
    # files: [lib/*.so]

seeds: 3
