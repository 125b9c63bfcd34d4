"""Run a node of a Ray cluster until it is stopped, with Ray's outside contacts turned off."""

import argparse

from flpbench.core.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `flpbench node`."""
    role = parser.add_mutually_exclusive_group(required=True)
    role.add_argument("--head", action="store_true", help="start the head of a new cluster")
    role.add_argument(
        "--address", metavar="HOST:PORT", help="join the cluster whose head is at this address"
    )
    parser.add_argument(
        "--ip",
        help="the IP address at which the other nodes reach this node; "
        "default: its address on the route to the head",
    )
    parser.add_argument(
        "--port", type=int, default=6379, help="the port that a head listens on; default: 6379"
    )
    parser.add_argument(
        "--cpus",
        type=int,
        help="the number of CPUs to offer; default: all that affinity, cgroups and Slurm allow",
    )
    parser.add_argument(
        "--ray",
        action="append",
        default=[],
        metavar="=OPTION",
        help="a further option of `ray start`",
    )


def run(options: argparse.Namespace) -> int:
    """Replace this process by a Ray node, and so never return."""
    from flpbench.cluster.node import address_towards, become_node

    if options.head:
        if options.ip is None:
            raise InputError("--head needs --ip, the address at which the other nodes reach it")
        role = ["--head", f"--port={options.port}", "--include-dashboard=false"]
    else:
        role = [f"--address={options.address}"]
    ip = options.ip or address_towards(options.address.rpartition(":")[0])
    become_node(role, ip, options.cpus, options.ray)
