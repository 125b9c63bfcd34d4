"""What happens on a worker: calling a solver under its limits, and checking the result."""
