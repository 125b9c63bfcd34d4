"""Composes the defaults, a campaign file and overrides into checked settings."""
