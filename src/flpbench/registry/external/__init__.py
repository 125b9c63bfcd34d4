"""Provides the `external` solver, which runs any executable on any problem."""
