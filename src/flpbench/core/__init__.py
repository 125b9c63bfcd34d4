"""The contracts between the runner, the problems and the solvers."""
