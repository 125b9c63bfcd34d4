"""Finds problems, solvers and instances by name: ours, installed ones and users' files."""
