"""The results folder: its rows, and how they are written, read, repaired and merged."""
