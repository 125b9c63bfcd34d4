description: Table 2 of Lagos et al. (2016), on the instances of Avella & Boccia
problem: {name: cflp, sourcing: [single, multi]}
instances: [avella-boccia/*]
solvers: [mip, matheuristic, random_ls, auto]
seeds: 10
time_limit: 2000
