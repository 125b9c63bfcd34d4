"""Mirrors a results folder in MLflow, and keeps what people have written there."""
