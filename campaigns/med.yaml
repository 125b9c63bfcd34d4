description: Table 1 of de Armas et al. (2017) and Table 5 of Peidro et al. (2024)
problem: uflp
instances: [med/*]
solvers: [savings, ils, tspr]
seeds: 30
