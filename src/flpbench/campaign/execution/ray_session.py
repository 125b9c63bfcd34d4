"""Starts a quiet local Ray, or joins a running cluster."""

import logging
import os
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import psutil

from flpbench.campaign.execution.cores import object_store_bytes
from flpbench.campaign.execution.ray_cleanup import cleaned_up_afterwards
from flpbench.core import offline
from flpbench.core.errors import CampaignError, InputError

CONNECT_SECONDS = 10
# `flpbench job` passes the head's address to its driver in this environment variable.
JOB_ADDRESS = "FLPBENCH_JOB_ADDRESS"
_OPTIONS = {"logging_level": logging.ERROR, "log_to_driver": False, "configure_logging": True}


def is_connected() -> bool:
    """Return whether this process has already started or joined a Ray."""
    return "ray" in sys.modules and bool(sys.modules["ray"].is_initialized())


@contextmanager
def ray_session(address: str | None, num_cpus: int) -> Iterator[Any]:
    """Join the cluster at `address`, or start a local Ray, and yield the `ray` module.

    If the caller is already connected to a Ray, that one is used and is left running.
    """
    if is_connected():
        yield sys.modules["ray"]
        return
    earlier = set(psutil.Process().children())
    with _keeping_sigterm():
        ray = _start_local(num_cpus) if address is None else _join(address)
    # A joined cluster's workers are not ours to end.
    raylet_socket = ray._private.worker._global_node.raylet_socket_name if address is None else ""
    with cleaned_up_afterwards(_started_since(earlier), raylet_socket):
        try:
            yield ray
        finally:
            ray.shutdown()


def _started_since(earlier: set[psutil.Process]) -> Iterator[psutil.Process]:
    """Yield the Ray processes, with their descendants, that are not among `earlier` children."""
    for child in set(psutil.Process().children()) - earlier:
        with suppress(psutil.NoSuchProcess):
            # Another thread of the caller's may have started something of its own meanwhile.
            if child.name() in ("raylet", "gcs_server"):
                yield from (child, *child.children(recursive=True))


def _start_local(num_cpus: int) -> Any:
    """Start a private Ray on loopback, and return the `ray` module."""
    offline.ensure_local_token()
    os.environ.update(offline.ray_environment(multi_host=False))
    try:
        import ray

        if ray._private.ray_constants.ENABLE_RAY_CLUSTER:
            raise CampaignError(
                "Ray was imported before flpbench could bind it to loopback. "
                f"Set {offline.MULTI_HOST}=0 before importing it, or call ray.init yourself"
            )
        ray.init(
            address="local",
            num_cpus=num_cpus,
            num_gpus=0,
            include_dashboard=False,
            object_store_memory=object_store_bytes(),
            **_OPTIONS,
        )
    finally:
        offline.restore_home()
    return ray


def _join(address: str) -> Any:
    """Connect to a running cluster, and return the `ray` module."""
    host, _, port = address.rpartition(":")
    if address != "auto":
        if not host or not port.isdigit() or int(port) > 65535 or "://" in address:
            raise InputError(f"executor.address={address}: expected the head's HOST:PORT, or auto")
        # Ray itself would go on trying for many minutes.
        try:
            socket.create_connection((host.strip("[]"), int(port)), CONNECT_SECONDS).close()
        except OSError as error:
            raise InputError(f"executor.address={address}: no Ray head answers ({error})") from None
    os.environ.update(offline.RAY_SETTINGS)
    if host in ("localhost", "127.0.0.1"):
        os.environ.setdefault(offline.MULTI_HOST, "0")
    import ray

    try:
        ray.init(address=address, **_OPTIONS)
    except ray.exceptions.AuthenticationError:
        raise InputError(
            f"executor.address={address}: the cluster's token is missing or wrong; "
            "put it in RAY_AUTH_TOKEN, or in the file that RAY_AUTH_TOKEN_PATH names"
        ) from None
    except (ConnectionError, RuntimeError, ValueError) as error:
        raise InputError(f"executor.address={address}: {str(error).strip()}") from None
    return ray


@contextmanager
def _keeping_sigterm() -> Iterator[None]:
    """Restore the SIGTERM handler after the block.

    `ray.init` installs a handler of its own, which would skip the campaign's orderly stop.
    """
    handler = signal.getsignal(signal.SIGTERM)
    try:
        yield
    finally:
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, handler)
