"""The problem families. Each has an instance, a checker, kernels and solvers."""
