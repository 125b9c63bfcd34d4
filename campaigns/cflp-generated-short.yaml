description: Table 1 of Lagos et al. (2016), on the generator of Cornuéjols et al., in short
problem: {name: cflp, sourcing: single}
instances:
  - cornuejols/500x500-5-1
  - cornuejols/600x500-5-1
  - cornuejols/700x500-5-1
  - cornuejols/800x500-5-1
  - cornuejols/900x500-5-1
  - cornuejols/1000x500-5-1
solvers: [mip, matheuristic, random_ls, auto]
seeds: 1
time_limit: 30
reference: {time_limit: 30}
