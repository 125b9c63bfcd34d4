"""Builds instances from users' own tables."""
