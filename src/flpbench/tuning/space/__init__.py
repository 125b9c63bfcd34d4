"""Reads a tuning's parameter space, and maps its settings to points of the unit cube."""
