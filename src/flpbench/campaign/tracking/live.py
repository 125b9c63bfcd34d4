"""Keeps MLflow current while a campaign runs, without slowing it."""

import logging
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from flpbench.campaign.config.schema import CampaignConfig
from flpbench.campaign.execution.subprocesses import start_helper, stop_helper
from flpbench.campaign.tracking.client import without_password
from flpbench.results.folder import ResultsFolder
from flpbench.results.identity import identity_of

if TYPE_CHECKING:
    from flpbench.campaign.tracking.mirror import Mirror

log = logging.getLogger(__name__)

# The environment variable that holds the tracking address with its credentials.
WHOLE_URI = "FLPBENCH_TRACKING_URI"


def tracking_uri(config: CampaignConfig) -> str | None:
    """Return the campaign's tracking address, or None if the campaign is not tracked.

    A shard is not tracked, because `flpbench merge` tracks the merged campaign.
    """
    if config.tracking.name != "mlflow" or config.shard:
        return None
    # A batch job's files omit the credentials, so the job gets them from its environment.
    full_uri = os.environ.get(WHOLE_URI)
    if full_uri and without_password(full_uri) == config.tracking.uri:
        return full_uri
    return config.tracking.uri


@contextmanager
def forgiving(uri: str) -> Iterator[None]:
    """Turn a tracking failure into a warning."""
    try:
        yield
    except Exception as error:
        cause = without_password(f"{uri}: {' '.join(str(error).split())}", uri)[:400]
        log.warning(
            "MLflow tracking failed at %s\nNo result is lost; the next run catches up.", cause
        )


def sync(uri: str, results: ResultsFolder, per_seed: bool, complete_only: bool = False) -> "Mirror":
    """Bring MLflow up to date with a results folder, and return the mirror."""
    from flpbench.campaign.tracking.mirror import Mirror

    mirror = Mirror(uri, results.name, identity_of(results))
    mirror.sync(results, per_seed, complete_only)
    return mirror


class LiveTracker:
    """Mirrors the finished cells at intervals, in a helper process of the lowest priority."""

    def __init__(self, config: CampaignConfig, results: ResultsFolder) -> None:
        self._uri, self._settings, self._results = tracking_uri(config), config.tracking, results
        self._helper: subprocess.Popen[bytes] | None = None
        self._num_sent = self._num_synced = 0
        self._due = time.monotonic() + config.tracking.interval

    def __enter__(self) -> "LiveTracker":
        return self

    def __exit__(self, *_: object) -> None:
        if self._helper is not None:
            stop_helper(self._helper)

    def maintain(self, num_rows: int) -> None:
        """Start a helper that mirrors the new rows, if one is due and none is running."""
        now = time.monotonic()
        if self._helper is not None and self._helper.poll() is not None:
            self._num_synced = self._num_sent if self._helper.returncode == 0 else 0
            stop_helper(self._helper)
            self._helper = None
            self._due = now + self._settings.interval
        elif (
            self._helper is None and self._uri and now >= self._due and num_rows > self._num_synced
        ):
            self._num_sent = num_rows
            arguments = (str(self._results.folder), str(int(self._settings.per_seed)))
            self._helper = start_helper(__name__, *arguments, env={WHOLE_URI: self._uri})


def main() -> None:
    """Mirror the finished cells once, as the helper process. Exit with status 1 on failure."""
    os.nice(19)
    uri = os.environ[WHOLE_URI]
    with forgiving(uri):
        sync(
            uri,
            ResultsFolder.existing(sys.argv[1]),
            per_seed=sys.argv[2] == "1",
            complete_only=True,
        )
        return
    sys.exit(1)
