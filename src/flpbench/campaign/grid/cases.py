"""Builds the cases of an instance: each setting of the problem at each level of uncertainty."""

from collections.abc import Mapping
from fnmatch import fnmatchcase
from itertools import product
from typing import Any

from flpbench.campaign.config.schema import CampaignConfig
from flpbench.campaign.config.time_limits import seconds_of
from flpbench.campaign.grid.instances import ProblemCase
from flpbench.campaign.grid.sweeps import combinations, count_combinations
from flpbench.core.errors import Infeasible, InputError
from flpbench.core.notices import warn
from flpbench.registry.instances import LoadedInstance
from flpbench.registry.problems import ProblemRef


def cases_of(
    config: CampaignConfig, loaded: LoadedInstance, key: str, sweep: bool
) -> list[ProblemCase]:
    """Return the checked cases of one instance. `key` is the instance's key in the campaign."""
    problem = loaded.problem_ref.load()
    values = _values(config, loaded.name, loaded.settings)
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


def count_cases(config: CampaignConfig, name: str, problem: ProblemRef) -> int:
    """Return how many cases the instance of this name has, without building them."""
    values, schemas = _values(config, name, {}), problem.load()
    num_certain = config.levels.count(0)
    per_level = count_combinations(schemas.uncertainty, values["uncertainty"])
    num_uncertainties = (len(config.levels) - num_certain) * per_level + min(num_certain, 1)
    return count_combinations(schemas.settings, values["problem"]) * num_uncertainties


def time_limit_of(config: CampaignConfig, name: str, sizes: Mapping[str, int]) -> float | None:
    """Return the seconds of each run on an instance. The last pattern that fits its name wins."""
    key, limit = "time_limit", config.time_limit
    for pattern, sections in config.per_instance.items():
        if "time_limit" in sections and matches(name, pattern):
            key, limit = f"per_instance.{pattern}.time_limit", sections["time_limit"]
    try:
        return seconds_of(limit, sizes)
    except ValueError as error:
        raise InputError(f"{key}={limit}: on {name}, {error}") from None


def matches(name: str, pattern: str) -> bool:
    """Return whether an instance's name equals the pattern, or matches it as a glob."""
    return name == pattern or fnmatchcase(name, pattern)


def _values(
    config: CampaignConfig, name: str, implied: Mapping[str, Any]
) -> dict[str, dict[str, Any]]:
    """Return an instance's `problem` and `uncertainty` keys, which may hold lists to sweep."""
    values = {"problem": {**implied, **config.problem}, "uncertainty": dict(config.uncertainty)}
    for pattern, sections in config.per_instance.items():
        if matches(name, pattern):
            for section in ("problem", "uncertainty"):
                values[section] |= sections.get(section, {})
    values["problem"].pop("name", None)
    return values
