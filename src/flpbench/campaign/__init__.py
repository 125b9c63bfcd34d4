"""Lays out a grid of runs, executes it and stores the rows."""
