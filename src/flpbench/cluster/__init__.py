"""Submits Slurm jobs, starts Ray nodes, and checks an installation."""
