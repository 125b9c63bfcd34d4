# The penalty rule that gives the tables of Peidro et al. (2024).
penalty: replace
penalty_factor: 2
