description: The robust campaign on generated instances of up to 40 nodes, in minutes
problem: {name: robust_cflp, objective: [regret, expected], p_share: [0.1, 0.15]}
instances: [rahmaniani/10, rahmaniani/20, rahmaniani/40]
solvers: [mip, vns, sa, auto]
levels: [0.5]
time_limit: 10
