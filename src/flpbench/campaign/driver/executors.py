"""Opens the executor that a configuration asks for."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from functools import partial

from flpbench.campaign.execution.serial import SerialExecutor
from flpbench.campaign.execution.tasks import Call, Executor
from flpbench.campaign.grid.layout import Grid
from flpbench.campaign.worker import solving
from flpbench.campaign.worker.process import WorkerProcess


def open_executor(grid: Grid) -> AbstractContextManager[Executor]:
    """Return a campaign's executor. Its runs are guarded if the campaign sets a limit."""
    guarded = grid.has_limits
    if grid.config.executor.name == "serial":
        return in_this_process(grid, guarded)
    one_each = {variant.solver: variant for variant in grid.all_variants}.values()
    return on_ray(grid, guarded, [Call(solving.warm_up_call, (each,)) for each in one_each])


@contextmanager
def in_this_process(grid: Grid, guarded: bool) -> Iterator[Executor]:
    """Yield the serial executor. With `guarded`, a child process makes the runs."""
    from threadpoolctl import threadpool_limits

    with closing(WorkerProcess(guarded, grid.threads)) as worker, threadpool_limits(grid.threads):
        yield SerialExecutor(worker)


def on_ray(grid: Grid, guarded: bool, warm_up: list[Call]) -> AbstractContextManager[Executor]:
    """Return a pool of Ray actors, each of which makes the calls in `warm_up` first."""
    from flpbench.campaign.execution.ray_pool import WorkerSetup, ray_pool

    make_worker = partial(WorkerProcess, guarded, grid.threads)
    return ray_pool(
        grid.config.executor, WorkerSetup(make_worker, grid.threads, grid.bundles, warm_up)
    )
