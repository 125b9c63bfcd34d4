"""Reads instances for all problems: from users' tables, benchmark files and the catalogue."""
