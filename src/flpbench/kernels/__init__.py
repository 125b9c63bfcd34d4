"""What all solvers build on: the compiling of kernels, their random draws, and threads."""
