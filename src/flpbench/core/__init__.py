"""Defines what the runner, the problems and the solvers share: budgets, errors, hashes, types."""
