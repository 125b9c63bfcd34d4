"""Keeps what one run does to its process and to its instance from reaching any other."""

import os
import pickle
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from types import FrameType
from typing import Any

import numpy as np

from flpbench.core.processes import ending_new_children

# A larger array that is read-only is shared with the solver, and not copied.
MAX_COPIED_BYTES = 2**24

_runs_under_way: list[object] = []


def private_copy(instance: Any) -> Any:
    """Return a copy of an instance through which nothing can change the original."""
    buffers: list[pickle.PickleBuffer] = []
    rest = pickle.dumps(instance, protocol=5, buffer_callback=buffers.append)
    return pickle.loads(rest, buffers=[_private(each.raw()) for each in buffers])


@contextmanager
def isolated() -> Iterator[None]:
    """Run a solver, then end its children and restore what it may have changed in the process.

    That is the working folder, the environment, the standard streams, and how warnings and
    floating-point errors are handled. These belong to the whole process, so a run that shares it
    with runs in other threads of a script leaves them alone.
    """
    is_alone = not _runs_under_way and threading.current_thread() is threading.main_thread()
    with ExitStack() as stack:
        _runs_under_way.append(token := object())
        stack.callback(_runs_under_way.remove, token)
        if is_alone:
            stack.enter_context(_restoring_folder_and_environment())
            stack.enter_context(_restoring_warnings_and_streams())
            stack.enter_context(ending_new_children(unless=lambda: len(_runs_under_way) > 1))
        with ending_forks(), np.errstate():
            yield


@contextmanager
def ending_forks() -> Iterator[None]:
    """End a process that was forked inside the block when it leaves the block.

    It would otherwise go on as a second worker, and answer for its parent.
    """
    owner, status = os.getpid(), 0
    try:
        yield
    except BaseException as error:
        code = (error.code or 0) if isinstance(error, SystemExit) else 1
        status = code % 256 if isinstance(code, int) else 1
        raise
    finally:
        if os.getpid() != owner:
            with suppress(Exception):
                sys.stdout.flush()
            os._exit(status)


class Interruption:
    """Notices Ctrl-C and SIGTERM, to tell them from an exception that a solver raises itself.

    On leaving the block it raises what the signal's handler raised, also if the solver caught it.
    """

    def __init__(self) -> None:
        self._handlers: dict[int, Any] = {}
        self._raised: BaseException | None = None

    def __enter__(self) -> None:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                self._handlers[number] = handler = signal.getsignal(number)
                if callable(handler):
                    signal.signal(number, self._handle)

    def __exit__(self, *_: object) -> None:
        for number, handler in self._handlers.items():
            # A handler that C code has installed shows as None, and cannot be set from here.
            if handler is not None:
                signal.signal(number, handler)
        if self._raised is not None:
            raise self._raised

    def _handle(self, number: int, frame: FrameType | None) -> None:
        try:
            self._handlers[number](number, frame)
        except BaseException as error:
            self._raised = error
            raise


@contextmanager
def _restoring_folder_and_environment() -> Iterator[None]:
    # A descriptor finds the folder again even if it is renamed in the meantime.
    folder = os.open(".", getattr(os, "O_PATH", os.O_RDONLY))
    variables = os.environb.copy()
    try:
        yield
    finally:
        os.fchdir(folder)
        os.close(folder)
        if (changed := os.environb.copy()) != variables:
            for name in changed.keys() - variables.keys():
                del os.environb[name]
            os.environb.update(variables)


@contextmanager
def _restoring_warnings_and_streams() -> Iterator[None]:
    streams, filters = {"stdout": sys.stdout, "stderr": sys.stderr}, list(warnings.filters)
    try:
        yield
    finally:
        if warnings.filters != filters:
            warnings.resetwarnings()
            warnings.filters[:] = filters  # type: ignore[index]
        for descriptor, (name, stream) in enumerate(streams.items(), start=1):
            is_closed = getattr(stream, "closed", False)
            setattr(
                sys, name, os.fdopen(descriptor, "w", 1, closefd=False) if is_closed else stream
            )


def _private(buffer: memoryview) -> memoryview | bytes | bytearray:
    """Return an array's memory for the copy, which is writable only if the original is."""
    if not buffer.readonly:
        return bytearray(buffer)
    return bytes(buffer) if buffer.nbytes <= MAX_COPIED_BYTES else buffer
