"""Numba kernels of the location-routing solvers."""
