"""Finds out, before a campaign starts, whether its tracking can work."""

import logging
import re
from typing import NamedTuple

from flpbench.campaign.tracking.client import connect, database_file, without_password
from flpbench.core.errors import InputError

log = logging.getLogger(__name__)

# These messages indicate a temporary outage. Any other error, such as a wrong password, will last.
_PASSING = re.compile(
    r"refused|timed? ?out|unreachable|temporary failure"
    r"|reset by peer|starting up|\b(429|50[234])\b",
    re.IGNORECASE,
)
_DENIED = re.compile(r"\b40[13]\b|unauthenticated|permission_denied|authentication", re.IGNORECASE)


class TrackingFault(NamedTuple):
    """The reason why MLflow cannot be written to, and whether the fault is permanent."""

    uri: str
    cause: str
    is_lasting: bool

    def __str__(self) -> str:
        verdict = "cannot work" if self.is_lasting else "is out of reach for now"
        return f"MLflow tracking at {self.uri} {verdict}: {self.cause}."


def require_tracking(uri: str | None) -> None:
    """Refuse an address that can never work, and warn of an outage."""
    if uri is not None and (fault := tracking_fault(uri)) is not None:
        if fault.is_lasting:
            raise InputError(f"{fault} Mend tracking.uri, or say tracking=none")
        log.warning("%s No result is lost; it catches up when it is back.", fault)


def tracking_fault(uri: str, files_too: bool = False) -> TrackingFault | None:
    """Query the store, and return the fault, or None if the store answers.

    A SQLite file is opened only with `files_too`, because that takes seconds.
    """
    if database_file(uri) is not None and not files_too:
        return None
    shown = without_password(uri, uri)
    try:
        connect(uri).search_experiments(max_results=1)
    except Exception as error:
        cause = without_password(" ".join(str(error).split()), uri)
        if _DENIED.search(cause):
            return TrackingFault(shown, "the credentials are missing or refused", True)
        if isinstance(error, ModuleNotFoundError):
            cause += "; the extra `postgres` has PostgreSQL's driver"
        passing = _PASSING.search(cause)
        brief = cause if len(cause) < 300 else f"{cause[:150]} … {cause[-150:]}"
        return TrackingFault(shown, brief.rstrip("."), passing is None)
    return None
