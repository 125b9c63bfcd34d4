"""Numba kernels of the UFLP solvers."""
