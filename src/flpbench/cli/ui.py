"""Start the MLflow UI on loopback. Results folders that are named are loaded into it first."""

import argparse
import math
import os
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from flpbench.core.errors import CampaignError, InputError

if TYPE_CHECKING:
    from flpbench.results.folder import ResultsFolder

HOST = "127.0.0.1"
START_SECONDS = 180


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `flpbench ui`."""
    parser.add_argument(
        "words",
        nargs="*",
        default=[],
        metavar="DIR | key=value",
        help="results folders to load, and settings such as tracking.uri=…",
    )
    parser.add_argument(
        "--port", type=int, help="the port of the UI; default: 5000, or a free one if that is taken"
    )
    parser.add_argument(
        "--load-only", action="store_true", help="load the folders, and start no server"
    )


def run(options: argparse.Namespace) -> int:
    """Load the folders into MLflow, print the links, and serve the UI if the store is local."""
    from flpbench.campaign.config.compose import compose
    from flpbench.campaign.config.overrides import parse_overrides
    from flpbench.campaign.tracking.client import connect, database_file, without_password
    from flpbench.publishing.mirror.views import links
    from flpbench.results.folder import ResultsFolder

    settings = [word for word in options.words if "=" in word and not Path(word).exists()]
    tracking = compose({}, parse_overrides(settings)).config.tracking
    folders = [ResultsFolder.existing(word) for word in options.words if word not in settings]
    if (uri := tracking.uri) is None:
        raise InputError("tracking=none has no UI")
    if not folders and (database := database_file(uri)) and not database.exists():
        raise InputError(
            f"{database}: no MLflow database yet; run a campaign, or name a results folder"
        )
    remote = uri.startswith(("http://", "https://"))
    # A large folder's last cells are loaded while the UI already answers.
    seconds = math.inf if options.load_only else tracking.max_seconds
    unfinished = _load(uri, folders, tracking.per_seed, seconds)
    if options.load_only:
        return 0

    server = without_password(uri) if remote else f"http://{HOST}:{_free_port(options.port)}"
    with _naming_faults(uri):
        lines = "\n".join(links(server, connect(uri))) or server

    def show() -> None:
        """Print the links, and load what is left."""
        print(lines + ("" if remote else "\nCtrl-C stops the server."), flush=True)
        if unfinished:
            print("The remaining runs are being loaded.", file=sys.stderr)
            _load(uri, unfinished, tracking.per_seed, math.inf)
            print("All runs are loaded.", file=sys.stderr)

    if remote:
        show()
        return 0
    return _serve(uri, int(server.rpartition(":")[2]), show)


def _load(
    uri: str, folders: "list[ResultsFolder]", per_seed: bool, seconds: float
) -> "list[ResultsFolder]":
    """Mirror each folder for about this long, and return those of which runs are left."""
    if not folders:
        return []
    from flpbench.publishing.mirror.sync import Sync
    from flpbench.results.lock import is_being_written

    with _naming_faults(uri):
        return [
            each
            for each in folders
            if Sync(uri, each, per_seed, is_being_written(each.folder)).run(seconds)
        ]


@contextmanager
def _naming_faults(uri: str) -> Iterator[None]:
    """Turn any fault of the store into one line without its password."""
    from flpbench.campaign.tracking.client import without_password

    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:300]
        raise CampaignError(without_password(f"{uri}: {cause}", uri)) from None


def _serve(uri: str, port: int, show: Callable[[], None]) -> int:
    """Run MLflow's server, and call `show` once it answers.

    Return 0 when the user stops the command. Raise if the server ends by itself.
    """
    from tempfile import TemporaryFile

    from flpbench.campaign.execution.subprocesses import start_helper, stop_helper
    from flpbench.campaign.tracking.client import absolute_uri

    with TemporaryFile() as log:
        environment = {"MLFLOW_BACKEND_STORE_URI": absolute_uri(uri)}
        server = start_helper(
            __name__, str(port), env=environment, stdout=log, stderr=subprocess.STDOUT
        )
        try:
            deadline = time.monotonic() + START_SECONDS
            while server.poll() is None and time.monotonic() < deadline and not _answers(port):
                time.sleep(0.2)
            if _answers(port):
                show()
                server.wait()
        except KeyboardInterrupt:
            return 0
        finally:
            stop_helper(server)
        log.seek(0)
        raise CampaignError(
            f"the MLflow server ended:\n{log.read().decode(errors='replace')[-2000:]}"
        )


def main() -> None:
    """Replace the helper process that `_serve` starts by MLflow's server."""
    options = ["--host", HOST, "--port", sys.argv[1], "--workers", "1"]
    os.execv(sys.executable, [sys.executable, "-P", "-m", "mlflow", "ui", *options])


def _free_port(wanted: int | None) -> int:
    """Return the wanted port if it is free. By default return MLflow's usual one, or else any."""
    for port in [5000, 0] if wanted is None else [wanted]:
        try:
            with socket.create_server((HOST, port)) as probe:
                return int(probe.getsockname()[1])
        except (OSError, OverflowError) as error:
            cause = error
    raise InputError(f"--port {wanted}: {cause}")


def _answers(port: int) -> bool:
    """Return whether a server accepts connections on this port of loopback."""
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0
