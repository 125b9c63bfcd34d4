description: Sets the parameters of ils that de Armas et al. (2017) do not publish
instances: [med-like/700-10-1, med-like/700-100-2, med-like/700-1000-3, med-like/1800-10-4, med-like/1800-100-5, med-like/1800-1000-6]
test_instances: [med-like/600-10-11, med-like/900-100-12, med-like/1200-1000-13, med-like/1400-10-14, med-like/2000-100-15, med-like/2400-1000-16]
solver: ils
space:
  iterations: {low: 3000, high: 30000, log: true}
  min_share: {low: 0, high: 0.002}
  max_share: {low: 0.001, high: 0.015, log: true}
  path_share: {low: 0, high: 0.8}
seeds: 2
trials: 32
time_weight: 0.03
test_seeds: 3
