"""Run a node of a Ray cluster until it is stopped, with Ray's outside contacts turned off."""

import argparse
import os
import sys
from pathlib import Path

from flpbench.core.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    role = parser.add_mutually_exclusive_group(required=True)
    role.add_argument("--head", action="store_true", help="start a new cluster")
    role.add_argument("--address", metavar="HOST:PORT", help="join this head")
    parser.add_argument(
        "--ip", required=True, help="the address at which the other nodes reach this one"
    )
    parser.add_argument("--port", type=int, default=6379, help="of a head (default: 6379)")
    parser.add_argument(
        "--cpus", type=int, help="default: all that affinity, cgroups and Slurm allow"
    )


def run(options: argparse.Namespace) -> int:
    from flpbench.campaign.execution.cores import allowed_cores
    from flpbench.core.offline import ray_environment

    environment = os.environ | ray_environment(multi_host=options.ip != "127.0.0.1")
    if not {"RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH"} & environment.keys():
        if not (token := Path.home() / ".ray" / "auth_token").exists():
            raise InputError(
                "a cluster needs a shared token: put the same secret in "
                "RAY_AUTH_TOKEN on every node and for the driver"
            )
        environment["RAY_AUTH_TOKEN_PATH"] = str(token)
    role = (
        ["--head", f"--port={options.port}", "--include-dashboard=false"]
        if options.head
        else [f"--address={options.address}"]
    )
    resources = [
        f"--num-cpus={allowed_cores() if options.cpus is None else options.cpus}",
        "--num-gpus=0",
    ]
    command = [
        "-P",
        "-m",
        "ray.scripts.scripts",
        "start",
        "--block",
        "--disable-usage-stats",
        f"--node-ip-address={options.ip}",
    ]
    os.execve(sys.executable, [sys.executable, *command, *role, *resources], environment)
