"""Measures the targets in docs/results.md. Run each with `python -m benchmarks.NAME`."""
