"""The grid: solver × instance × seed × level, laid out lazily."""

import math
from collections.abc import Iterator, Sequence, Sized
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from flpbench.campaign.config.compose import ComposedConfig
from flpbench.campaign.config.schema import CampaignConfig
from flpbench.campaign.grid.best_known import KnownValue, read_best_known
from flpbench.campaign.grid.instances import GridInstance, ProblemCase
from flpbench.campaign.grid.solvers import SolverVariant, variants
from flpbench.campaign.grid.sweeps import combinations
from flpbench.campaign.grid.unused import warn_of_unused
from flpbench.core.digest import digest
from flpbench.core.errors import Infeasible, InputError, unknown
from flpbench.core.notices import collecting_warnings, warn
from flpbench.core.seeds import Purpose, generator
from flpbench.registry.instances import LoadedInstance, expand, load_named, load_object
from flpbench.registry.problems import find_problem
from flpbench.registry.user_code import Bundle, naming_user_code

MAX_RUNS = 10_000_000
# Instances beyond this many bytes in all are read again when their turn comes.
RESIDENT_BYTES = 256 * 2**20


@dataclass(frozen=True)
class Cell:
    """The runs that differ in their seed alone."""

    id: str
    case: ProblemCase

    def run_id(self, seed: int) -> str:
        return f"{self.id}-{seed}"


@dataclass(frozen=True)
class Job:
    """One call of a solver. Its solution is scored in each of the cells."""

    instance: GridInstance
    variant: SolverVariant
    cells: tuple[Cell, ...]
    seed: int


@dataclass
class Grid:
    """All runs of a campaign: instances in their cases × solver variants × seeds."""

    config: CampaignConfig
    instances: list[GridInstance]
    # By the name of their problem.
    variants: dict[str, list[SolverVariant]]
    seeds: Sequence[int]
    # Relative paths are also tried from here.
    base: Path = Path()
    # The user's own best-known values, by instance name and case.
    best_known: dict[tuple[str, str], KnownValue] = field(default_factory=dict)
    # On the instances and the settings.
    warnings: list[str] = field(default_factory=list)

    @property
    def num_cells(self) -> int:
        return sum(
            len(each.cases) * len(self.variants[each.problem.name]) for each in self.instances
        )

    @property
    def num_runs(self) -> int:
        """In all shards."""
        return self.num_cells * len(self.seeds)

    @property
    def threads(self) -> int:
        """The most that any run asks for."""
        asked = (each.params.get("threads", 1) for each in self.all_variants)
        return max(count if isinstance(count, int) else 1 for count in asked)

    @property
    def all_variants(self) -> list[SolverVariant]:
        return [variant for group in self.variants.values() for variant in group]

    @property
    def bundles(self) -> list[Bundle]:
        """The users' files that workers need."""
        solvers = [variant.solver for variant in self.all_variants]
        needed = [each for solver in solvers for each in (solver.problem.bundle, solver.bundle)]
        return list(dict.fromkeys(filter(None, needed)))

    def groups(self, instance: GridInstance) -> Iterator[tuple[SolverVariant, tuple[Cell, ...]]]:
        """Each variant with the cells that one call of it serves."""
        problem, limits = instance.problem.load(), self.config
        for variant in self.variants[problem.name]:
            groups: dict[str, list[Cell]] = {}
            for case in instance.cases:
                identity = (instance.name, case.key, variant.solver.title, variant.params)
                cell = Cell(digest(*identity, limits.time_limit, limits.memory_limit), case)
                shared = problem.ignores_level(variant.solver.load(), case.uncertainty)
                groups.setdefault(
                    case.settings.model_dump_json() if shared else cell.id, []
                ).append(cell)
            yield from ((variant, tuple(cells)) for cells in groups.values())

    def cell_ids(self) -> list[str]:
        return [
            cell.id for each in self.instances for _, cells in self.groups(each) for cell in cells
        ]

    def jobs(self) -> Iterator[Job]:
        """This shard's jobs, instance by instance, the largest first so that none ends alone."""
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


def lay_out(composed: ComposedConfig, sweep: bool = True) -> Grid:
    """Read and check everything that a campaign names. Without `sweep`, a list is one value."""
    with collecting_warnings() as warnings:
        return replace(_lay_out(composed, sweep), warnings=warnings)


def _lay_out(composed: ComposedConfig, sweep: bool) -> Grid:
    config = composed.config
    seeds = (
        range(1, config.seeds + 1)
        if isinstance(config.seeds, int)
        else list(dict.fromkeys(config.seeds))
    )
    names = _instance_names(composed)
    axes: dict[str, Sized] = {
        "instances": names,
        "solvers": config.solvers,
        "seeds": seeds,
        "levels": config.levels,
    }
    for key, axis in axes.items():
        if not axis:
            raise InputError(f"the grid is empty: it has no {key}")
    _require_size(math.prod(map(len, axes.values())))

    asked = (
        find_problem(config.problem["name"], composed.base) if "name" in config.problem else None
    )
    grid, resident = Grid(config, [], {}, seeds, composed.base), 0
    with naming_user_code():
        for name in names:
            if name in composed.instance_objects:
                loaded, load = load_object(name, composed.instance_objects[name], asked), None
                for message in loaded.warnings:
                    warn(message)
            else:
                load = partial(load_named, name, asked, config.format, composed.base)
                loaded = load()
            if loaded.problem not in grid.variants:
                grid.variants[loaded.problem] = variants(composed, loaded.problem_ref, sweep)
            grid.instances.append(instance := GridInstance(loaded, load))
            instance.cases = _cases(config, loaded, instance.key, sweep)
            _require_size(grid.num_runs)
            if (resident := resident + instance.num_bytes) > RESIDENT_BYTES:
                instance.release()
    titles = {variant.solver.title for variant in grid.all_variants}
    for title in sorted(set(config.rerun) - titles - {"all"}):
        raise unknown("solver", title, titles, "rerun")
    if config.best_known is not None:
        grid.best_known = read_best_known(config.best_known, composed.base, grid.instances)
    warn_of_unused(grid, composed)
    return grid


def _instance_names(composed: ComposedConfig) -> list[str]:
    """`instances` with its patterns expanded, less `exclude`."""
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
        if not any(_matches(name, pattern) for pattern in config.exclude)
    ]


def _matches(name: str, pattern: str) -> bool:
    return name == pattern or fnmatchcase(name, pattern)


def _require_matches(composed: ComposedConfig, names: list[str]) -> None:
    """A pattern that fits none of the campaign's instances is a slip, and would change a result."""
    config, known = composed.config, list(names)
    for pattern in set(composed.named_instances) - set(config.instances):
        with suppress(InputError):
            known += expand(pattern, config.problem.get("name"), composed.base)
    for key in {"exclude", "per_instance"} & (composed.file_keys | composed.overridden):
        for pattern in getattr(config, key):
            if not any(_matches(name, pattern) for name in known):
                raise unknown("instance", pattern, known, key)


def _cases(
    config: CampaignConfig, loaded: LoadedInstance, key: str, sweep: bool
) -> list[ProblemCase]:
    """The checked cases of one instance: each swept setting at each level."""
    problem = loaded.problem_ref.load()
    values = {"problem": loaded.settings | config.problem, "uncertainty": dict(config.uncertainty)}
    for pattern, sections in config.per_instance.items():
        if _matches(loaded.name, pattern):
            for section, own in sections.items():
                values[section] |= own
    values["problem"].pop("name", None)
    uncertainties = [
        # At level 0 the other keys change nothing, so they must not tell runs apart.
        each if each.level > 0 else problem.uncertainty()
        for each in combinations(
            problem.uncertainty, values["uncertainty"] | {"level": config.levels}, "uncertainty."
        )
    ]
    cases = {}
    for settings, uncertainty in product(
        combinations(problem.settings, values["problem"], "problem.", sweep), uncertainties
    ):
        case = ProblemCase(loaded.problem_ref, key, settings, uncertainty)
        try:
            problem.validate(loaded.data, settings, uncertainty)
        except InputError as error:
            kind = Infeasible if isinstance(error, Infeasible) else InputError
            raise kind(f"instance {loaded.name}: {error}") from None
        if loaded.understood:
            for assumption in problem.assumptions(loaded.data, settings):
                warn(f"{loaded.name}: {assumption}")
        cases[case.key] = case
    return list(cases.values())


def _require_size(num_runs: int) -> None:
    if num_runs > MAX_RUNS:
        raise InputError(f"the grid has at least {num_runs:,} runs; the limit is {MAX_RUNS:,}")
