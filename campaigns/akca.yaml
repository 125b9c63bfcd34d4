description: Tables 1 to 4 of Tordecilla et al. (2020); the rows of `deterministic` are their OBD
problem: {name: lrp, size_step: [0, 0.25]}
instances: [akca/*]
# These instances are small: this many steps take about as long as sim_ils.
solvers: [sim_ils, {name: deterministic, steps: 150000}, {name: auto, steps: 150000}]
seeds: 10
levels: [0.05, 0.1, 0.2]
# Rounding down comes nearest to the published reliabilities; none is the model as stated.
uncertainty: {rounding: [none, down], replications: 100000}
reference: {time_limit: 2}
