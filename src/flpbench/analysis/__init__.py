"""Summaries of runs and statistical comparisons of solvers, computed on data frames."""
