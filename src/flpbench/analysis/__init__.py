"""Summaries, designs and statistical tests: tables in, tables out."""
