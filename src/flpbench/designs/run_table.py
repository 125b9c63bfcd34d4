"""A design's table: the point, block, replicate and place in the order of each of its runs.

The table is stored in `design.json`, and the analysis joins the rows to it by their run ids.
"""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from flpbench.campaign.grid.layout import Grid, Job
from flpbench.core.seeds import Purpose, generator

COLUMNS = ("run_id", "point", "block", "replicate", "order")


class DesignRun(NamedTuple):
    """One call of the solver. `point` counts from 0, and `block` and `replicate` from 1."""

    job: Job
    point: int
    block: int
    replicate: int


def lay_out_runs(
    grid: Grid, copies: Sequence[int], num_blocks: int, seeds_per_block: int
) -> list[DesignRun]:
    """Return the runs of a grid whose variants are the design's points, instance by instance.

    Each point has as many replicates as `copies` says. Every replicate and block has seeds of its
    own, which all points share. With `shuffle`, an instance's runs are in random order.
    """
    runs: list[DesignRun] = []
    for instance in sorted(grid.instances, key=lambda each: -each.size):
        own = []
        for point, variant in enumerate(grid.all_variants):
            for _, cells in grid.groups(instance, [variant]):
                for number in range(copies[point] * num_blocks * seeds_per_block):
                    replicate, block = divmod(number // seeds_per_block, num_blocks)
                    job = Job(instance, variant, cells, seed=number + 1)
                    own.append(DesignRun(job, point, block + 1, replicate + 1))
        if grid.config.shuffle:
            own = [own[at] for at in generator(len(runs), Purpose.ORDER).permutation(len(own))]
        runs += own
    return runs


def design_table(runs: Sequence[DesignRun]) -> dict[str, list[Any]]:
    """Return the table by columns, with a line for each row that the runs give."""
    lines = [
        (cell.run_id(run.job.seed), run.point, run.block, run.replicate, order)
        for order, run in enumerate(runs, start=1)
        for cell in run.job.cells
    ]
    return {name: [line[at] for line in lines] for at, name in enumerate(COLUMNS)}


def read_table(
    design: dict[str, Any], runs: pd.DataFrame
) -> tuple[pd.DataFrame, list[dict[str, Any]]]:
    """Return a stored design's table and its points."""
    if "table" in design:
        return pd.DataFrame(design["table"]), design["points"]
    # The releases stored no table: the seed gave the block and the replicate.
    runs = runs[runs.cell_id.isin(design["cells"]) & (runs.seed >= 1)]
    replicate, block = divmod((runs.seed - 1) // design["seeds_per_cell"], design["blocks"])
    is_copy = runs.cell_id.isin(design["centre_cells"]) & (replicate < design["centre_points"])
    numbers, distinct = pd.factorize(runs.params)
    columns = (runs.run_id, numbers, block + 1, replicate + 1, runs.finished_at.rank())
    table = pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)))[(replicate == 0) | is_copy]
    # A row leaves out `threads` where it is 1.
    settings = [{"threads": 1} | json.loads(text) for text in distinct]
    return table, [{name: each[name] for name in design["factors"]} for each in settings]
