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

from flpbench.core.processes import is_alive, send_signal

WATCH_SECONDS = 0.25
_PARENT = "FLPBENCH_PARENT_PID"


def start_helper(module: str, *arguments: str, **options: Any) -> "subprocess.Popen[bytes]":
    """Start a process that runs a module's `main` and dies with this one, and return it.

    The helper has a process group of its own, out of reach of Ctrl-C. `options` go to `Popen`,
    except that `env` adds to the environment.
    """
    environment = os.environ | {_PARENT: str(os.getpid())} | options.pop("env", {})
    command = [sys.executable, "-P", "-m", __name__, module, *arguments]
    return subprocess.Popen(
        command, env=environment, stdin=subprocess.DEVNULL, start_new_session=True, **options
    )


def stop_helper(process: "subprocess.Popen[bytes]") -> None:
    """Kill a helper's whole process group, and wait for the helper to end."""
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()


def _die_with_parent() -> None:
    """End the helper with all its descendants, even if the parent is killed outright.

    A separate process keeps watch, since a solver that hangs in C code would stall a thread. It is
    forked twice and so is no child of the helper, whose children are then all a solver's.
    """
    parent, helper = int(os.environ[_PARENT]), psutil.Process()
    if (go_between := os.fork()) != 0:
        os.waitpid(go_between, 0)
        return
    if os.fork() != 0:
        os._exit(0)
    os.closerange(0, 1024)
    try:
        starter = psutil.Process(parent)
        while is_alive(helper) and is_alive(starter):
            time.sleep(WATCH_SECONDS)
        send_signal(helper.children(recursive=True), signal.SIGKILL)
    finally:
        os.killpg(0, signal.SIGKILL)


if __name__ == "__main__":
    # This forks, so it must come before any import that starts a thread.
    _die_with_parent()
    importlib.import_module(sys.argv.pop(1)).main()
