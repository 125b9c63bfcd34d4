"""What all solvers build on: compiling kernels, random draws inside kernels, and threads."""
