"""Counts a campaign's runs without building them, so that a huge grid is refused at once."""

from collections.abc import Sequence

from flpbench.campaign.config.compose import ComposedConfig
from flpbench.campaign.config.schema import MAX_RUNS
from flpbench.campaign.grid.cases import count_cases
from flpbench.campaign.grid.solvers import count_variants
from flpbench.core.errors import InputError
from flpbench.registry.instances import LoadedInstance


def count_runs(composed: ComposedConfig, names: Sequence[str], first: LoadedInstance) -> int:
    """Return the size of the grid, if all instances are of the same problem as the first."""
    config = composed.config
    num_seeds = config.seeds if isinstance(config.seeds, int) else len(config.seeds)
    num_cases = sum(count_cases(config, name, first.problem_ref) for name in names)
    return num_cases * count_variants(composed, first.problem_ref) * num_seeds


def require_size(num_runs: int) -> None:
    """Raise an `InputError` if a grid of this many runs is over the limit."""
    if num_runs > MAX_RUNS:
        raise InputError(f"the grid has at least {num_runs:,} runs; the limit is {MAX_RUNS:,}")
