"""Keeps Ray and MLflow from contacting anything outside. Apply before importing either."""

import os
import secrets
from pathlib import Path

from flpbench.core.paths import cache_folder, write_text

RAY_SETTINGS = {
    "RAY_USAGE_STATS_ENABLED": "0",
    # A head node from `ray start` posts one report even with statistics disabled. A URL with an
    # unknown scheme makes that fail before any socket is opened.
    "RAY_USAGE_STATS_REPORT_URL": "disabled://none",
    # Under `uv run`, Ray would upload the working folder and build a new environment.
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
}
MLFLOW_SETTINGS = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "DO_NOT_TRACK": "1",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
}
# Despite its name, this variable acts on Linux too: 0 binds Ray to loopback, and stops its probe
# for a public route.
MULTI_HOST = "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"
# Ray puts sockets deep below its scratch folder, and a socket's path has at most 107 bytes.
MAX_SCRATCH_BYTES = 30


def keep_mlflow_offline() -> None:
    """Set the environment variables that turn off MLflow's telemetry and background jobs."""
    os.environ.update(MLFLOW_SETTINGS)


def ray_environment(multi_host: bool) -> dict[str, str]:
    """Return the environment variables for a process that starts a Ray node.

    They include a `HOME` in the cache, with a bootstrap file that is written here. Ray's head node
    asks three clouds' metadata services where it runs unless it finds that file, and there is no
    other switch. Without `multi_host`, the node listens on loopback only.
    """
    home = cache_folder() / "ray-home"
    if not (bootstrap := home / "ray_bootstrap_config.yaml").exists():
        write_text(bootstrap, "{}\n")
    return RAY_SETTINGS | {
        MULTI_HOST: str(int(multi_host)),
        "HOME": str(home),
        "FLPBENCH_HOME": os.environ.get("FLPBENCH_HOME", str(Path.home())),
        "FLPBENCH_CACHE": str(cache_folder()),
        "RAY_TMPDIR": _short_scratch(),
    }


def _short_scratch() -> str:
    """Return the first temporary folder whose path is short, and that is writable or absent."""
    choices = [
        os.environ.get("RAY_TMPDIR"),
        os.environ.get("TMPDIR"),
        "/tmp",
        "/var/tmp",
        "/dev/shm",
    ]
    fitting = (each for each in choices if each and len(os.fsencode(each)) <= MAX_SCRATCH_BYTES)
    return next(
        (each for each in fitting if os.access(each, os.W_OK) or not Path(each).exists()), "/tmp"
    )


def restore_home() -> None:
    """Set `HOME` back to the user's in a worker, since solvers look for licence files there."""
    os.environ["HOME"] = os.environ.get("FLPBENCH_HOME", str(Path.home()))


def ensure_local_token() -> None:
    """Put a random Ray token into the environment, unless the user has set a token.

    A local Ray then takes work from this process alone, and leaves no token on disk.
    """
    if not {"RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH"} & os.environ.keys():
        os.environ["RAY_AUTH_TOKEN"] = secrets.token_hex(32)
