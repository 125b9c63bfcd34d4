"""The `external` solver, which runs any executable on any problem."""
