"""Lays the settings out as solver × instance × seed × level."""
