"""Opens the executor that a configuration asks for."""

from contextlib import AbstractContextManager

from flpbench.campaign.executors.ray_pool import ray_pool
from flpbench.campaign.executors.serial import serial_executor
from flpbench.campaign.grid import Grid
from flpbench.campaign.tasks import Executor


def open_executor(grid: Grid) -> AbstractContextManager[Executor]:
    config = grid.config
    guarded = config.time_limit is not None or config.memory_limit is not None
    if config.executor.name == "serial":
        return serial_executor(guarded, grid.threads)
    one_each = {each.solver: each for group in grid.variants.values() for each in group}
    return ray_pool(config.executor, list(one_each.values()), guarded, grid.threads)
