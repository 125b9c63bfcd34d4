"""Lets a folder of format 1 resume under the solver hashes that its rows already have.

Format 1 hashed a solver's source text, whereas the present hash is of its revision or its syntax
tree. Stored rows are never rewritten, and two hashes would split one solver's rows in every table.
So the folder records which present hash each stored hash stands for, and new rows of that code get
the stored hash.
"""

from flpbench.results.folder import ResultsFolder

# This document maps each solver to its `stored` hash and its `present` hash.
DOCUMENT = "same_code"


def stored_codes(results: ResultsFolder) -> dict[str, str]:
    """Return a map from each present hash to the different hash that the folder's rows have."""
    return {each["present"]: each["stored"] for each in results.document(DOCUMENT, {}).values()}
