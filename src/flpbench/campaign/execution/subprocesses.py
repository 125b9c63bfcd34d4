"""Keeps helper processes from outliving the process that started them."""

import importlib
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from typing import Any

import psutil

_PARENT = "FLPBENCH_PARENT_PID"


def start_helper(module: str, *arguments: str, **options: Any) -> "subprocess.Popen[bytes]":
    """Run a module's `main` in a process group of its own, out of reach of Ctrl-C."""
    environment = os.environ | {_PARENT: str(os.getpid())} | options.pop("env", {})
    command = [sys.executable, "-P", "-m", __name__, module, *arguments]
    return subprocess.Popen(
        command, env=environment, stdin=subprocess.DEVNULL, start_new_session=True, **options
    )


def stop_helper(process: "subprocess.Popen[bytes]") -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()


def _die_with_parent() -> None:
    """End the helper's whole group, even if the parent is killed outright.

    A separate process keeps watch, since a solver that hangs in C code would stall a thread.
    """
    parent, helper = int(os.environ[_PARENT]), os.getpid()
    if os.fork() == 0:
        os.closerange(0, 1024)
        try:
            starter = psutil.Process(parent)
            while (
                os.getppid() == helper
                and starter.is_running()
                and starter.status() != psutil.STATUS_ZOMBIE
            ):
                time.sleep(0.25)
        finally:
            os.killpg(0, signal.SIGKILL)


if __name__ == "__main__":
    # Before any import starts a thread, which a fork would not survive.
    _die_with_parent()
    importlib.import_module(sys.argv.pop(1)).main()
