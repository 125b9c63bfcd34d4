description: Lagos et al. (2016) on OR-Library's capa, capb and capc
problem: {name: cflp, sourcing: [single, multi]}
instances: ["orlib/cap[abc]_*"]
solvers: [mip, matheuristic, random_ls, auto]
seeds: 30
time_limit: 2000
