"""Keeps MLflow current while a campaign runs, without slowing it."""

import logging
import os
import shlex
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from flpbench.campaign.config.schema import CampaignConfig
from flpbench.campaign.execution.subprocesses import start_helper, stop_helper
from flpbench.campaign.tracking.client import without_password
from flpbench.results.folder import ResultsFolder

log = logging.getLogger(__name__)

# The environment variable that holds the tracking address with its credentials.
WHOLE_URI = "FLPBENCH_TRACKING_URI"
# The helper runs this module's `main`. It is not imported, since it builds on the whole analysis.
_HELPER = "flpbench.publishing.mirror.sync"
# In the place of its seconds, this tells the helper that the campaign has been stopped.
STOPPED = "stopped"
SECONDS_TO_STOP = 20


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


def uri_key(config: CampaignConfig) -> str:
    """Return the key that tells `flpbench ui` the campaign's store, after a space, if any."""
    uri = without_password(config.tracking.uri or "")
    return "" if uri == "sqlite:///results/mlflow.db" else f" tracking.uri={shlex.quote(uri)}"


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


class LiveTracker:
    """Mirrors the rows at intervals, in a helper process of the lowest priority."""

    def __init__(self, config: CampaignConfig, results: ResultsFolder) -> None:
        self._uri, self._settings, self._results = tracking_uri(config), config.tracking, results
        self._helper: subprocess.Popen[bytes] | None = None
        self._num_sent = self._num_synced = 0
        self._due = time.monotonic() + config.tracking.interval

    def __enter__(self) -> "LiveTracker":
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        if self._helper is not None:
            stop_helper(self._helper)
        if error_type is not None and self._num_sent:
            # No last sync follows, so the summaries would be shown as running for ever.
            helper = self._start(STOPPED)
            try:
                with suppress(subprocess.TimeoutExpired):
                    helper.wait(SECONDS_TO_STOP)
            finally:
                stop_helper(helper)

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
            # A helper ends in time, so that a backlog of cells does not hold up the summaries.
            self._helper = self._start(str(self._settings.max_seconds))

    def _start(self, seconds: str) -> "subprocess.Popen[bytes]":
        arguments = (str(self._results.folder), str(int(self._settings.per_seed)), seconds)
        return start_helper(_HELPER, *arguments, env={WHOLE_URI: self._uri})
