"""Reads users' files: text in any encoding, YAML, and tables in CSV files and workbooks."""
