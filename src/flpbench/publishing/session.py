"""Open, run, release, publish: the frame around every campaign and study."""

from collections.abc import Iterator
from contextlib import contextmanager

from flpbench.campaign.driver.completion import Counts, complete
from flpbench.campaign.driver.runner import Runner, open_runner
from flpbench.campaign.grid.layout import Grid, Plan
from flpbench.publishing.publish import publish_results
from flpbench.results.folder import ResultsFolder


@contextmanager
def open_session(grid: Grid, plan: Plan | None = None) -> Iterator[Runner]:
    """Yield a runner. When the block ends, release its workers and publish its folder.

    The arguments are those of `open_runner`.
    """
    with open_runner(grid, plan) as runner:
        yield runner
        runner.release_workers()
        publish_results(grid.config, runner.store)


def run_grid(grid: Grid) -> tuple[ResultsFolder, Counts]:
    """Make a campaign's missing runs and publish them. Return its folder and its counts."""
    with open_session(grid, grid.jobs) as runner:
        return runner.store, complete(runner, grid.jobs)
