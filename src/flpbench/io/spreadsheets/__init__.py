"""Reads tables as people save them: CSV in any dialect, workbooks, Parquet and data frames."""
