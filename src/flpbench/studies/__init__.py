"""What studies share, and the two small ones: the risk frontier and the solver contract."""
