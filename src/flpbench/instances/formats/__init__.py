"""Readers of the benchmark file formats."""
