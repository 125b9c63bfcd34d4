"""Mirrors a results folder into MLflow."""
