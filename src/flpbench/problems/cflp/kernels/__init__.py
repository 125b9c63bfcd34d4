"""Numba kernels of the CFLP solvers."""
