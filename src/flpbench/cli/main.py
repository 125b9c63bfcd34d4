"""The `flpbench` command. A command's module imports heavy libraries only when it runs."""

import argparse
import gc
import io
import logging
import os
import signal
import sys
from importlib import import_module
from types import FrameType

from flpbench.core.errors import CampaignError, InputError, InvalidSolution
from flpbench.core.version import VERSION

ALLOCATIONS_PER_COLLECTION = 100_000
COMMANDS = {
    "run": "run or resume a campaign",
    "solve": "solve one instance",
    "check": "check and evaluate a solution",
    "simulate": "draw a solution's risk profile",
    "frontier": "trace the trade-off between expected cost and risk",
    "doe": "run a designed experiment, and advise a setting",
    "anova": "analyse the variance of any table",
    "tune": "search for good solver parameters",
    "reproduce": "run a paper's campaigns, and set its tables beside ours",
    "compare": "compare solvers with statistical tests",
    "report": "write a campaign's HTML report, tables and figures",
    "export": "pack results into a zip file for a referee",
    "verify": "check every stored solution again",
    "status": "show how far a campaign is",
    "log": "show a run's traceback and output",
    "merge": "merge shards or other results folders",
    "ui": "start the MLflow UI",
    "list": "show the campaigns, problems, solvers and instances",
    "data": "list, fetch or verify benchmark files",
    "init": "write a starter campaign, with a solver of your own on request",
    "test-solver": "run the solver contract on your own solver",
    "doctor": "check an installation, a cluster and the tracking",
    "unlock": "clear a dead driver's lock on a results folder",
    "node": "run a node of a Ray cluster",
    "job": "run a command on the nodes of a Slurm job",
}


class Terminated(KeyboardInterrupt):
    """SIGTERM, which stops a command as Ctrl-C does."""


def main(arguments: list[str] | None = None) -> int:
    """Run the command in `arguments`, by default `sys.argv`, and return its exit status.

    Bad input, a failed campaign and an interruption each end in one message, without a traceback.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Batch jobs often run in an ASCII locale, which has no × and no Zürich.
        sys.stdout.reconfigure(errors="backslashreplace")
    words = sys.argv[1:] if arguments is None else arguments
    name = _top_parser().parse_args(words[:1]).command
    command = import_module(module_of(name))
    parser = argparse.ArgumentParser(prog=f"flpbench {name}", description=command.__doc__)
    command.add_arguments(parser)
    options = parser.parse_intermixed_args(words[1:])

    _log_to_stderr()
    signal.signal(signal.SIGTERM, _terminate)
    try:
        status: int = command.run(options)
        sys.stdout.flush()
    except (InputError, CampaignError, InvalidSolution) as error:
        print(f"flpbench: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt as interrupt:
        message = "flpbench: stopped."
        if name in ("run", "doe", "tune", "reproduce"):
            message += " Finished runs are stored; the same command goes on from here."
        print(message, file=sys.stderr)
        return 128 + (signal.SIGTERM if isinstance(interrupt, Terminated) else signal.SIGINT)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    except OSError as error:
        print(f"flpbench: {error.filename or name}: {error.strerror or error}", file=sys.stderr)
        return 2
    return status


def module_of(command: str) -> str:
    """Return the name of the module that implements a command."""
    return f"flpbench.cli.{command.replace('list', 'listing').replace('-', '_')}"


def program() -> int:
    """Run `main` as a whole process, with less garbage collection, and return the exit status."""
    # Imports make millions of objects and no garbage, so collecting less often saves a fifth.
    gc.set_threshold(ALLOCATIONS_PER_COLLECTION)
    try:
        return main()
    finally:
        # The interpreter then skips these objects in its last collection, and exits sooner.
        gc.freeze()


def _top_parser() -> argparse.ArgumentParser:
    """Return the parser of the first argument, which is a command, --help or --version."""
    parser = argparse.ArgumentParser(
        prog="flpbench",
        description="Benchmark campaigns for facility location.",
        epilog=(
            "Start with `flpbench run quickstart`. Exit status: "
            "0 done, 1 a run failed, 2 bad input."
        ),
    )
    parser.add_argument("--version", action="version", version=f"flpbench {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        commands.add_parser(name, help=summary)
    return parser


class _StderrHandler(logging.Handler):
    """A log handler that prints to stderr, and prints each warning only once.

    It looks `sys.stderr` up for each message, since the progress bar replaces that stream.
    """

    def __init__(self) -> None:
        super().__init__()
        self._warned: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if record.levelno < logging.WARNING:
            print(message, file=sys.stderr)
        # A study lays out several grids, and each would repeat the warnings on its settings.
        elif message not in self._warned:
            self._warned.add(message)
            print(f"warning: {message}", file=sys.stderr)


def _log_to_stderr() -> None:
    log = logging.getLogger("flpbench")
    log.handlers, log.propagate = [_StderrHandler()], False
    log.setLevel(logging.INFO)


def _terminate(number: int, frame: FrameType | None) -> None:
    raise Terminated
