"""Interfaces to MIP and network solvers, shared by all problems."""
