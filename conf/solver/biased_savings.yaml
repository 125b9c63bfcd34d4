# The biased-randomised savings heuristic, as a multi-start.
name: savings
beta: 0.3
starts: 30
