"""Tells results folders apart, so that each owns its runs in a shared MLflow store."""

import uuid

from flpbench.core.digest import digest
from flpbench.results.folder import ResultsFolder


def identity_of(results: ResultsFolder) -> str:
    """Return the folder's id, which stays the same when the folder moves.

    A folder without a stored id is identified by a hash of the provenance of its first start.
    """
    stored = results.document("identity", {})
    return str(stored.get("id") or digest(results.document("provenance", [])[:1]))


def identity_to_write_under(results: ResultsFolder) -> dict[str, str]:
    """Return the id and the path that a campaign stores when it opens the folder.

    A new folder gets a new id. So does a copy whose original is still in place, since the two will
    now diverge. Any other folder keeps its id.
    """
    here, stored = results.folder.resolve(), results.document("identity", {})
    original = ResultsFolder(stored.get("path", here))
    is_copy = (
        original.folder != here and original.document("identity", {}).get("id") == stored["id"]
    )
    is_new = not stored and not results.document("provenance")
    return {
        "id": uuid.uuid4().hex[:20] if is_copy or is_new else identity_of(results),
        "path": str(here),
    }
