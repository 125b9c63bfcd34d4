"""The grid: solver × instance × seed × level, laid out lazily."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from flpbench.campaign.config.compose import ComposedConfig
from flpbench.campaign.config.schema import CampaignConfig
from flpbench.campaign.grid.best_known import KnownValue, read_best_known
from flpbench.campaign.grid.cases import cases_of, matches, time_limit_of
from flpbench.campaign.grid.instances import GridInstance, ProblemCase
from flpbench.campaign.grid.rivals import read_rivals
from flpbench.campaign.grid.size import count_runs, require_size
from flpbench.campaign.grid.solvers import SolverVariant, variants
from flpbench.campaign.grid.stored_keys import related_folders, stored_key
from flpbench.campaign.grid.unused import warn_of_unused
from flpbench.core.errors import InputError, unknown
from flpbench.core.notices import collecting_warnings, warn
from flpbench.core.seeds import Purpose, generator
from flpbench.registry.instances import LoadedInstance, expand, load_named, load_object
from flpbench.registry.problems import find_problem
from flpbench.registry.user_code import Bundle, naming_user_code
from flpbench.results import run_ids
from flpbench.results.published_tables import PublishedTable

# Instances beyond this many bytes in all are read again when their turn comes.
RESIDENT_BYTES = 256 * 2**20


@dataclass(frozen=True)
class Cell:
    """The runs that differ in their seed alone."""

    id: str
    case: ProblemCase
    cutoff: float | None = None

    def run_id(self, seed: int) -> str:
        return run_ids.run_id(self.id, seed)


@dataclass(frozen=True)
class Job:
    """One call of a solver. Its solution is scored in each of the cells.

    After `cutoff` seconds the run is stopped, though its solver plans for the time limit. The cells
    must then come from `Grid.groups` with the same cutoff. With `watches_seed`, a new row has the
    metric `seed_unused` if the seed cannot have affected it.
    """

    instance: GridInstance
    variant: SolverVariant
    cells: tuple[Cell, ...]
    seed: int
    cutoff: float | None = None
    watches_seed: bool = False

    def __post_init__(self) -> None:
        # A run that was cut off would otherwise be stored under the id of a full one.
        if any(cell.cutoff != self.cutoff for cell in self.cells):
            raise ValueError(f"the job's cells must come from `groups(…, cutoff={self.cutoff})`")


# Lists jobs that are known in advance, in their order. It can be called again and again.
Plan = Callable[[], Iterable[Job]]


@dataclass
class Grid:
    """All runs of a campaign: instances in their cases × solver variants × seeds."""

    config: CampaignConfig
    instances: list[GridInstance]
    # The variants, by the name of their problem.
    variants: dict[str, list[SolverVariant]]
    seeds: Sequence[int]
    # Relative paths are also tried from here.
    base: Path = Path()
    # The user's own best-known values, by instance name and case.
    best_known: dict[tuple[str, str], KnownValue] = field(default_factory=dict)
    # The rivals' tables, as the results folder keeps them.
    published: list[PublishedTable] = field(default_factory=list)
    # The warnings on the instances and the settings.
    warnings: list[str] = field(default_factory=list)

    @property
    def num_cells(self) -> int:
        return sum(
            len(each.cases) * len(self.variants[each.problem.name]) for each in self.instances
        )

    @property
    def num_runs(self) -> int:
        """Return the number of runs in all shards together."""
        return self.num_cells * len(self.seeds)

    @property
    def threads(self) -> int:
        """Return the largest number of threads that any run asks for."""
        asked = (each.params.get("threads", 1) for each in self.all_variants)
        return max(count if isinstance(count, int) else 1 for count in asked)

    @property
    def has_limits(self) -> bool:
        """Return whether any run has a limit on its time or its memory."""
        is_timed = any(each.time_limit is not None for each in self.instances)
        return is_timed or self.config.memory_limit is not None

    @property
    def all_variants(self) -> list[SolverVariant]:
        return [variant for group in self.variants.values() for variant in group]

    @property
    def bundles(self) -> list[Bundle]:
        """Return the users' files that workers need."""
        solvers = [variant.solver for variant in self.all_variants]
        needed = [each for solver in solvers for each in (solver.problem.bundle, solver.bundle)]
        return list(dict.fromkeys(filter(None, needed)))

    def groups(
        self,
        instance: GridInstance,
        variants: Sequence[SolverVariant] | None = None,
        *,
        cutoff: float | None = None,
    ) -> Iterator[tuple[SolverVariant, tuple[Cell, ...]]]:
        """Yield each variant, by default the grid's, with the cells that one call of it serves.

        With a `cutoff`, the cells are those of jobs with that cutoff, and have ids of their own.
        """
        problem, stop_at = instance.problem.load(), self.config.stop_at
        if cutoff is not None:
            if not 0 < (cutoff := float(cutoff)) < math.inf:
                raise InputError(f"cutoff={cutoff:g}: expected a number of seconds above 0")
            if instance.time_limit is None:
                raise InputError("runs can be cut off only in a campaign with a time_limit")
        limits = (instance.time_limit, self.config.memory_limit)
        for variant in self.variants[problem.name] if variants is None else variants:
            groups: dict[str, list[Cell]] = {}
            for case in instance.cases:
                identity = (instance.name, case.key, variant.solver.title, variant.params)
                cell = Cell(run_ids.cell_id(*identity, limits, stop_at, cutoff), case, cutoff)
                # Each level has a target of its own, at which its run ends.
                shared = stop_at is None and problem.ignores_level(
                    variant.solver.load(), case.uncertainty
                )
                groups.setdefault(
                    case.settings.model_dump_json() if shared else cell.id, []
                ).append(cell)
            yield from ((variant, tuple(cells)) for cells in groups.values())

    def cell_ids(self) -> list[str]:
        return [
            cell.id for each in self.instances for _, cells in self.groups(each) for cell in cells
        ]

    def jobs(self) -> Iterator[Job]:
        """Yield this shard's jobs, instance by instance.

        The largest instance comes first, so that no long run is left to end alone.
        """
        (shard, num_shards), offset = self.config.shard_numbers, 0
        for instance in sorted(self.instances, key=lambda each: -each.size):
            groups = list(self.groups(instance))
            count = len(groups) * len(self.seeds)
            order: Any = range((shard - 1 - offset) % num_shards, count, num_shards)
            if self.config.shuffle:
                order = generator(offset, Purpose.ORDER).permutation(order)
            for number in order:
                group, seed = divmod(int(number), len(self.seeds))
                yield Job(instance, *groups[group], self.seeds[seed])
            offset += count


def lay_out(
    composed: ComposedConfig, sweep: bool = True, folders: Sequence[Path] | None = None
) -> Grid:
    """Read and check everything that a campaign names, and return its grid.

    Without `sweep`, a list is one value. `folders` are the results folders whose keys the instances
    keep; by default the campaign's own.
    """
    folders = related_folders(composed.config) if folders is None else folders
    with collecting_warnings() as warnings:
        return replace(_lay_out(composed, sweep, folders), warnings=warnings)


def planned_runs(composed: ComposedConfig) -> int:
    """Return the number of a campaign's runs, from its lists and its first instance alone."""
    names = _instance_names(composed)
    with collecting_warnings(), naming_user_code():
        return count_runs(composed, names, _load(composed, names[0])[0]) if names else 0


def _lay_out(composed: ComposedConfig, sweep: bool, folders: Sequence[Path]) -> Grid:
    config, names = composed.config, _instance_names(composed)
    seeds = range(1, config.seeds + 1) if isinstance(config.seeds, int) else config.seeds
    axes: dict[str, Sized] = {
        "instances": names,
        "solvers": config.solvers,
        "seeds": seeds,
        "levels": config.levels,
    }
    for key, axis in axes.items():
        if not axis:
            raise InputError(f"the grid is empty: it has no {key}")
    require_size(math.prod(map(len, axes.values())))

    grid, resident = Grid(config, [], {}, seeds, composed.base), 0
    with naming_user_code():
        for name in names:
            loaded, reload = _load(composed, name)
            if sweep and not grid.instances:
                require_size(count_runs(composed, names, loaded))
            if loaded.problem not in grid.variants:
                grid.variants[loaded.problem] = variants(composed, loaded.problem_ref, sweep)
            instance = GridInstance(loaded, reload, stored_key(loaded, folders))
            instance.cases = cases_of(config, loaded, instance.key, sweep)
            instance.time_limit = time_limit_of(config, name, instance.sizes)
            grid.instances.append(instance)
            require_size(grid.num_runs)
            if (resident := resident + instance.num_bytes) > RESIDENT_BYTES:
                instance.release()
    if not isinstance(seeds, range):
        grid.seeds = list(dict.fromkeys(seeds))
    titles = {variant.solver.title for variant in grid.all_variants}
    for title in sorted(set(config.rerun) - titles - {"all"}):
        raise unknown("solver", title, titles, "rerun")
    if config.best_known is not None:
        grid.best_known = read_best_known(config.best_known, composed.base, grid.instances)
    grid.published = read_rivals(config.published, composed.base, grid.instances, titles)
    warn_of_unused(composed, grid.instances, grid.all_variants)
    return grid


def _load(
    composed: ComposedConfig, name: str
) -> tuple[LoadedInstance, Callable[[], LoadedInstance] | None]:
    """Return an instance and, unless a script holds it, a function that reads it again."""
    asked = composed.config.problem
    problem = find_problem(asked["name"], composed.base) if "name" in asked else None
    if name not in composed.instance_objects:
        load = partial(load_named, name, problem, composed.config.format, composed.base)
        return load(), load
    loaded = load_object(name, composed.instance_objects[name], problem)
    for message in loaded.warnings:
        warn(message)
    return loaded, None


def _instance_names(composed: ComposedConfig) -> list[str]:
    """Return the names that `instances` stands for, without those under `exclude`."""
    config, problem = composed.config, composed.config.problem.get("name")
    names = [
        name
        for each in config.instances
        for name in (
            [each] if each in composed.instance_objects else expand(each, problem, composed.base)
        )
    ]
    _require_matches(composed, names)
    return [
        name
        for name in dict.fromkeys(names)
        if not any(matches(name, pattern) for pattern in config.exclude)
    ]


def _require_matches(composed: ComposedConfig, names: list[str]) -> None:
    """Refuse a pattern that fits no instance: it is a slip, and would change a result."""
    config, known = composed.config, list(names)
    for pattern in set(composed.named_instances) - set(config.instances):
        with suppress(InputError):
            known += expand(pattern, config.problem.get("name"), composed.base)
    for key in {"exclude", "per_instance"} & (composed.file_keys | composed.overridden):
        for pattern in getattr(config, key):
            if not any(matches(name, pattern) for name in known):
                raise unknown("instance", pattern, known, key)
