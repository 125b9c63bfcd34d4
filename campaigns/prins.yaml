description: Classic location routing on the instances of Prins et al. and Barreto et al.
problem: lrp
instances: [prins/*, barreto/*]
solvers: [auto]
seeds: 5
time_limit: 60
