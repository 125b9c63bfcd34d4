# From the repository's root: flpbench run examples/own-solvers.yaml
description: A solver in one Python file and an external program, beside auto
instances: [med-like/60-10-1, med-like/60-100-2]
solvers:
  - auto
  - {name: greedy.py, starts: [1, 5]}
  - {name: external, command: [python3, examples/drop.py, "{instance}", "{solution}"]}
seeds: 2
