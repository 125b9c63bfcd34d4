description: The risk analysis of de Armas et al. (2017), section 8
problem: uflp
instances: [med/*]
solvers: [sim_ils, auto]
seeds: 1
levels: [50]
uncertainty: {penalty: none, replications: 100000}
