"""Downloads and verifies the catalogue's files, only ever at the user's request."""

import gzip
import hashlib
import http.client
import os
import time
import urllib.error
import urllib.parse
import urllib.request
from fnmatch import fnmatchcase
from typing import Literal

from flpbench.core.errors import CampaignError, InputError, unknown
from flpbench.core.paths import replacing
from flpbench.instances.catalogue import Entry, entries
from flpbench.io.text import read_bytes

PUBLIC_HOST = "https://raw.githubusercontent.com"
NUM_TRIES = 4
# These two are in seconds. Each later pause is more than twice the one before it.
FIRST_PAUSE = 0.5
TIMEOUT = 60
MAX_BYTES = 2**28
# After one of these HTTP statuses, another try would not help.
_PERMANENT_FAILURES = (401, 403, 404)


def files_of(patterns: list[str]) -> list[Entry]:
    """Return one entry for each file of these families, names or globs.

    Generated instances have no file, and are left out.
    """
    for pattern in patterns:
        if not any(_matches(entry, pattern) for entry in entries()):
            raise unknown("family", pattern, {entry.family for entry in entries()})
    chosen = [
        entry
        for entry in entries()
        if not entry.is_generated and any(_matches(entry, each) for each in patterns)
    ]
    return list({entry.file: entry for entry in chosen}.values())


def condition(entry: Entry) -> Literal["good", "missing", "damaged"]:
    """Return whether an entry's file is `good`, `missing` or `damaged`, by its checksum."""
    if not entry.path().exists():
        return "missing"
    try:
        checksum = hashlib.sha256(read_bytes(entry.path())).hexdigest()
    except InputError:
        return "damaged"
    return "good" if checksum == entry.sha256 else "damaged"


def fetch(entry: Entry) -> None:
    """Download an entry's file, or raise `CampaignError` after a few tries.

    The file is written only once its checksum is right, and atomically. `FLPBENCH_MIRROR` replaces
    the public host.
    """
    host = os.environ.get("FLPBENCH_MIRROR", PUBLIC_HOST).rstrip("/")
    url = f"{host}/{urllib.parse.quote(entry.address)}"
    for attempt in range(NUM_TRIES):
        time.sleep(FIRST_PAUSE * (2**attempt - 1))
        try:
            with urllib.request.urlopen(url, timeout=TIMEOUT) as response:
                content = response.read(MAX_BYTES)
        except (OSError, ValueError, http.client.HTTPException) as error:
            cause = str(error)
            if isinstance(error, urllib.error.HTTPError) and error.code in _PERMANENT_FAILURES:
                break
            continue
        if hashlib.sha256(content).hexdigest() == entry.sha256:
            with replacing(entry.path()) as scratch:
                scratch.write_bytes(
                    gzip.compress(content) if entry.file.endswith(".gz") else content
                )
            return
        cause = "the checksum is wrong"
    raise CampaignError(f"{entry.name} could not be fetched from {url}: {cause}")


def _matches(entry: Entry, pattern: str) -> bool:
    """Return whether a pattern is the entry's family, `all`, or a glob that fits its name."""
    return pattern in (entry.family, "all") or fnmatchcase(entry.name, pattern)
