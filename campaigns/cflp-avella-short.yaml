description: Table 2 of Lagos et al. (2016), on the instances of Avella & Boccia, in short
problem: {name: cflp, sourcing: [single, multi]}
instances: [avella-boccia/i300_1, avella-boccia/i300_11, avella-boccia/i500_6]
solvers: [mip, matheuristic, random_ls, auto]
seeds: 1
time_limit: 20
