description: Lagos et al. (2016) on OR-Library's capa, capb and capc, in short
problem: {name: cflp, sourcing: [single, multi]}
instances: [orlib/capa_8000, orlib/capb_5000, orlib/capc_5000]
solvers: [mip, matheuristic, random_ls, auto]
seeds: 1
time_limit: 10
