"""What all problems read their instances with: users' tables, benchmark files, the catalogue."""
