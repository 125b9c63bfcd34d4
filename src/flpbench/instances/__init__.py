"""Benchmark files, users' tables, generators and the catalogue of best-known values."""
