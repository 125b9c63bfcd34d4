"""One module per solver, named after it."""
