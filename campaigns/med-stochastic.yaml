description: Tables 6 and 7 of Peidro et al. (2024); the rows of tspr are their OBD-S
problem: uflp
instances: [med/*]
solvers: [tspr, sim_tspr, auto]
seeds: 10
levels: [5, 10, 20]
uncertainty: peidro
# The thresholds of their Table 7.
per_instance:
  med/500-10: {uncertainty: {threshold: 2229}}
  med/500-100: {uncertainty: {threshold: 1123}}
  med/500-1000: {uncertainty: {threshold: 223}}
  med/1000-10: {uncertainty: {threshold: 2452}}
  med/1000-100: {uncertainty: {threshold: 1051}}
  med/1000-1000: {uncertainty: {threshold: 316}}
  med/1500-10: {uncertainty: {threshold: 2205}}
  med/1500-100: {uncertainty: {threshold: 934}}
  med/1500-1000: {uncertainty: {threshold: 364}}
  med/2000-10: {uncertainty: {threshold: 1600}}
  med/2000-100: {uncertainty: {threshold: 1123}}
  med/2000-1000: {uncertainty: {threshold: 412}}
  med/2500-10: {uncertainty: {threshold: 1750}}
  med/2500-100: {uncertainty: {threshold: 919}}
  med/2500-1000: {uncertainty: {threshold: 380}}
  med/3000-10: {uncertainty: {threshold: 1562}}
  med/3000-100: {uncertainty: {threshold: 992}}
  med/3000-1000: {uncertainty: {threshold: 427}}
