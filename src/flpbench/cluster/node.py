"""Starts a node of a Ray cluster, with Ray's outside contacts turned off."""

import os
import secrets
import socket
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from flpbench.campaign.execution.cores import allowed_cores, object_store_bytes
from flpbench.core.errors import InputError
from flpbench.core.offline import ray_environment


def become_node(role: Sequence[str], ip: str, cpus: int | None, more: Sequence[str]) -> NoReturn:
    """Replace this process by `ray start --block`.

    `role` holds the options that make the node a head or name the head to join, and `more` any
    further options of `ray start`.
    """
    environment = os.environ | ray_environment(multi_host=ip != "127.0.0.1")
    if not {"RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH"} & environment.keys():
        if not (token := Path.home() / ".ray" / "auth_token").exists():
            raise InputError(
                "a cluster needs a shared token: put the same secret in "
                "RAY_AUTH_TOKEN on every node and for the driver"
            )
        environment["RAY_AUTH_TOKEN_PATH"] = str(token)
    options = [f"--num-cpus={allowed_cores() if cpus is None else cpus}", "--num-gpus=0"]
    if (store := object_store_bytes()) is not None:
        options.append(f"--object-store-memory={store}")
    if "--head" not in role:
        # Nodes that share a scratch folder and start together would take the same sockets.
        options.append(f"--temp-dir={environment['RAY_TMPDIR']}/r{secrets.token_hex(3)}")
    start = ["-P", "-m", "ray.scripts.scripts", "start", "--block", "--disable-usage-stats"]
    arguments = [sys.executable, *start, f"--node-ip-address={ip}", *role, *options, *more]
    os.execve(sys.executable, arguments, environment | {"PYTHONUNBUFFERED": "1"})


def address_towards(host: str) -> str:
    """Return this machine's IP address on the route to `host`, without sending anything."""
    try:
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            probe.connect((host, 1))
            return str(probe.getsockname()[0])
    except OSError as error:
        raise InputError(
            f"there is no route from {socket.gethostname()} to {host}: {error}"
        ) from None
