"""Instances from users' own tables."""
