description: Expected cost against the regret limit ρ
problem: {name: robust_cflp, p: 4, rho: [0.15, 0.2, 0.25, 0.3, 0.4, 0.6]}
instances: [rahmaniani/30-1, rahmaniani/30-2]
solvers: [auto]
levels: [0.5]
