description: In the shape of Tables 2 to 5 of Rahmaniani et al. (2013)
problem: {name: robust_cflp, objective: [regret, expected], p_share: [0.1, 0.15]}
instances: [rahmaniani/10, rahmaniani/20, rahmaniani/40, rahmaniani/60, rahmaniani/80, daskin/*, swain/*, snyder/*]
per_instance:
  daskin/*: {problem: {scenarios: 9}}
  snyder/*: {problem: {scenarios: 9}}
  swain/*: {problem: {scenarios: 5}}
solvers: [mip, vns, sa, auto]
levels: [0.5]
time_limit: 4000
