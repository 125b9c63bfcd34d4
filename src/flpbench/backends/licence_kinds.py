"""The kinds of Gurobi licence that a machine can have."""

# Gurobi is not installed, or cannot start.
NONE = "none"
# This is the free licence inside the pip package.
RESTRICTED = "restricted"
FULL = "full"

# The restricted licence allows this many variables, and this many rows.
RESTRICTED_SIZE = 2000
