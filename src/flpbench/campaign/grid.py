"""The grid: solver × instance × seed × level, laid out lazily."""

import json
import math
from collections.abc import Iterator, Sequence, Sized
from contextlib import suppress
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cached_property, partial
from itertools import product
from typing import Any

from flpbench.campaign.compose import Composed
from flpbench.campaign.config import CampaignConfig
from flpbench.campaign.handles import InstanceHandle
from flpbench.campaign.sweeps import Variant, combinations, variants
from flpbench.campaign.unused import warn_of_unused
from flpbench.core.digest import digest
from flpbench.core.errors import Infeasible, InputError, unknown
from flpbench.core.params import Parameters
from flpbench.core.problem import Uncertainty
from flpbench.core.registry import get_problem
from flpbench.core.seeds import Purpose, generator
from flpbench.instances import sources
from flpbench.instances.sources import Loaded

MAX_RUNS = 10_000_000
# Instances beyond this many bytes in all are read again when their turn comes.
RESIDENT_BYTES = 256 * 2**20


@dataclass
class Case:
    """An instance under one setting of the problem and of the uncertainty."""

    problem: str
    instance_key: str
    settings: Parameters
    uncertainty: Uncertainty
    # Filled in before the runs start.
    prepared: dict[str, Any] = field(default_factory=dict)

    @cached_property
    def key(self) -> str:
        return digest(self.instance_key, self.described, self.uncertainty.level)

    @cached_property
    def described(self) -> str:
        """The settings that are not at their defaults, as JSON, without the level."""
        sections = {"problem": self.settings, "uncertainty": self.uncertainty}
        changed = {
            f"{section}.{key}": value if len(str(value)) <= 200 else f"hash {digest(value)}"
            for section, values in sections.items()
            for key, value in values.model_dump(mode="json", exclude_defaults=True).items()
            if key != "level"
        }
        return json.dumps(changed, sort_keys=True)


@dataclass
class Subject:
    """An instance with all its cases."""

    instance: InstanceHandle
    cases: list[Case]
    size: int


@dataclass(frozen=True)
class Cell:
    """The runs that differ in their seed alone."""

    id: str
    case: Case

    def run_id(self, seed: int) -> str:
        return f"{self.id}-{seed}"


@dataclass(frozen=True)
class Job:
    """One call of a solver. Its solution is scored in each of the cells."""

    subject: Subject
    variant: Variant
    cells: tuple[Cell, ...]
    seed: int


@dataclass
class Grid:
    config: CampaignConfig
    subjects: list[Subject]
    variants: dict[str, list[Variant]]
    seeds: Sequence[int]

    @property
    def num_cells(self) -> int:
        return sum(
            len(each.cases) * len(self.variants[each.instance.problem]) for each in self.subjects
        )

    @property
    def num_runs(self) -> int:
        """In all shards."""
        return self.num_cells * len(self.seeds)

    @property
    def threads(self) -> int:
        """The most that any run asks for."""
        asked = (
            each.params.get("threads", 1) for group in self.variants.values() for each in group
        )
        return max(count if isinstance(count, int) else 1 for count in asked)

    def groups(self, subject: Subject) -> Iterator[tuple[Variant, tuple[Cell, ...]]]:
        """Each variant with the cells that one call of it serves."""
        problem, limits = get_problem(subject.instance.problem), self.config
        for variant in self.variants[problem.name]:
            groups: dict[str, list[Cell]] = {}
            for case in subject.cases:
                identity = (subject.instance.name, case.key, variant.solver.name, variant.params)
                cell = Cell(digest(*identity, limits.time_limit, limits.memory_limit), case)
                shared = problem.ignores_level(variant.solver.load(), case.uncertainty)
                groups.setdefault(
                    case.settings.model_dump_json() if shared else cell.id, []
                ).append(cell)
            yield from ((variant, tuple(cells)) for cells in groups.values())

    def cell_ids(self) -> list[str]:
        return [
            cell.id for each in self.subjects for _, cells in self.groups(each) for cell in cells
        ]

    def jobs(self) -> Iterator[Job]:
        """This shard's jobs, instance by instance, the largest first so that none ends alone."""
        (shard, num_shards), offset = self.config.shard_numbers, 0
        for subject in sorted(self.subjects, key=lambda each: -each.size):
            groups = list(self.groups(subject))
            count = len(groups) * len(self.seeds)
            order: Any = range((shard - 1 - offset) % num_shards, count, num_shards)
            if self.config.shuffle:
                order = generator(offset, Purpose.ORDER).permutation(order)
            for number in order:
                group, seed = divmod(int(number), len(self.seeds))
                yield Job(subject, *groups[group], self.seeds[seed])
            offset += count


def lay_out(composed: Composed, given: Sequence[Loaded] = (), sweep: bool = True) -> Grid:
    """Read and check everything that a campaign names. `given` instances replace the named ones."""
    config = composed.config
    seeds = (
        range(1, config.seeds + 1)
        if isinstance(config.seeds, int)
        else list(dict.fromkeys(config.seeds))
    )
    names = [each.name for each in given] or _instance_names(composed)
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

    grid, resident = Grid(config, [], {}, seeds), 0
    for position, name in enumerate(names):
        load = partial(sources.load, name, config.problem.get("name"), config.format, composed.base)
        loaded = given[position] if given else load()
        problem = get_problem(loaded.problem)
        if problem.name not in grid.variants:
            grid.variants[problem.name] = variants(composed, problem.name, sweep)
        handle = InstanceHandle(loaded, None if given else load)
        facts = problem.describe(loaded.data)
        size = facts["num_facilities"] * facts["num_customers"]
        grid.subjects.append(Subject(handle, _cases(config, loaded, handle.key, sweep), size))
        _require_size(grid.num_runs)
        if (resident := resident + handle.num_bytes) > RESIDENT_BYTES:
            handle.release()
    warn_of_unused(grid, composed)
    return grid


def _instance_names(composed: Composed) -> list[str]:
    config, problem = composed.config, composed.config.problem.get("name")
    names = [
        name for each in config.instances for name in sources.expand(each, problem, composed.base)
    ]
    _require_matches(composed, names)
    return [
        name
        for name in dict.fromkeys(names)
        if not any(_matches(name, pattern) for pattern in config.exclude)
    ]


def _matches(name: str, pattern: str) -> bool:
    return name == pattern or fnmatchcase(name, pattern)


def _require_matches(composed: Composed, names: list[str]) -> None:
    """A pattern that fits none of the campaign's instances is a slip, and would change a result."""
    config, known = composed.config, list(names)
    for pattern in set(composed.named_instances) - set(config.instances):
        with suppress(InputError):
            known += sources.expand(pattern, config.problem.get("name"), composed.base)
    for key in {"exclude", "per_instance"} & (composed.file_keys | composed.overridden):
        for pattern in getattr(config, key):
            if not any(_matches(name, pattern) for name in known):
                raise unknown("instance", pattern, known, key)


def _cases(config: CampaignConfig, loaded: Loaded, key: str, sweep: bool) -> list[Case]:
    problem = get_problem(loaded.problem)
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
        case = Case(problem.name, key, settings, uncertainty)
        try:
            problem.validate(loaded.data, settings, uncertainty)
        except InputError as error:
            kind = Infeasible if isinstance(error, Infeasible) else InputError
            raise kind(f"instance {loaded.name}: {error}") from None
        cases[case.key] = case
    return list(cases.values())


def _require_size(num_runs: int) -> None:
    if num_runs > MAX_RUNS:
        raise InputError(f"the grid has at least {num_runs:,} runs; the limit is {MAX_RUNS:,}")
