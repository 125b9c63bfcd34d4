"""Lets a folder of format 1 go on under the hashes that it has for its solvers' code.

Format 1 hashed a solver's text, and today's hashes are of its substance. Stored rows are never
rewritten, and two hashes would part one solver's rows in every table. So the folder notes which
present hash a stored one stands for, and new rows of that code get the stored one.
"""

from flpbench.results.folder import ResultsFolder

# By solver: its `stored` hash and its `present` one.
DOCUMENT = "same_code"


def stored_codes(results: ResultsFolder) -> dict[str, str]:
    """The hash that the folder's rows have for each present one, where they differ."""
    return {each["present"]: each["stored"] for each in results.document(DOCUMENT, {}).values()}
