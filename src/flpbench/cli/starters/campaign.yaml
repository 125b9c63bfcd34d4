# A flpbench campaign. Any key can be overridden: flpbench run FILE seeds=10 time_limit=30
# Results go to results/NAME, where NAME is this file's unless `name` is set.
description: My first campaign

# By default each instance's own. Else uflp, cflp, robust_cflp or lrp, perhaps with settings:
# problem: {name: cflp, sourcing: multi}

# Catalogue names and globs, generator names, benchmark files or folders of tables.
# `flpbench list instances` shows the names.
instances: [med/500-*]

# Names, presets or Python files. A list of values is swept; `flpbench list solvers` shows all.
solvers:
  - auto
  - {name: tspr, elite_size: [5, 10]}

# A count (1 to N) or a list.
seeds: 3

# Uncertainty levels; 0 is deterministic.
levels: [0]

# Seconds for each run. With a limit, auto goes on until it is used or the optimum is proved.
# time_limit: 60
# memory_limit: 4GB

# By default a local Ray on all cores.
# executor: {address: "head-node:6379"}
