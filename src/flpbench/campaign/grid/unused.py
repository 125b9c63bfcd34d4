"""Warns of keys that other keys leave without effect, which are usually mistakes.

Such keys are not refused, since a script may pass the same keys at every level. A key of the
campaign file gets no warning if it is an override that leaves the key without effect.
"""

from collections.abc import Sequence

from flpbench.campaign.config.compose import ComposedConfig
from flpbench.campaign.config.schema import SLURM_KEYS, CampaignConfig
from flpbench.campaign.grid.instances import GridInstance, ProblemCase
from flpbench.campaign.grid.solvers import SolverVariant
from flpbench.core.notices import warn
from flpbench.core.params import UNTIMED, Unused
from flpbench.instances import catalogue


def warn_of_unused(
    composed: ComposedConfig, instances: Sequence[GridInstance], variants: Sequence[SolverVariant]
) -> None:
    """Warn of each key that the user wrote and that affects no run of the grid."""
    config = composed.config
    found = _campaign_keys(config, instances) | _case_keys(instances)
    if all(each.time_limit is not None for each in instances):
        found |= _untimed_keys(variants)
    for key, unused in found.items():
        narrowed = unused.cause in composed.overridden
        if key in composed.overridden or (key in composed.file_keys and not narrowed):
            warn(f"{key.removesuffix('.name')} does nothing {unused.when}.")


def _campaign_keys(config: CampaignConfig, instances: Sequence[GridInstance]) -> dict[str, Unused]:
    """Return the campaign's keys that its other keys leave without effect, with the reasons."""
    found: dict[str, Unused] = {}
    if all(each.time_limit is None for each in instances):
        found |= dict.fromkeys(["grace", "tolerance"], Unused("time_limit", "without a time_limit"))
    if config.executor.name != "slurm":
        elsewhere = Unused("executor.name", "without executor=slurm")
        found |= {f"executor.{key}": elsewhere for key in SLURM_KEYS}
    if config.executor.name == "serial":
        serial = Unused("executor.name", "with executor=serial")
        found |= dict.fromkeys(["executor.address", "executor.workers"], serial)
    if config.tracking.name == "none":
        untracked = Unused("tracking.name", "with tracking=none")
        found |= dict.fromkeys(
            ["tracking.uri", "tracking.per_seed", "tracking.interval"], untracked
        )
    if not config.reference.enabled:
        disabled = Unused("reference.enabled", "with reference.enabled=false")
        found |= dict.fromkeys(["reference.time_limit", "reference.unproved"], disabled)
    if config.format and not any(
        each.content and not catalogue.named(each.name) for each in instances
    ):
        found["format"] = Unused("instances", "unless an instance is a benchmark file")
    return found


def _untimed_keys(variants: Sequence[SolverVariant]) -> dict[str, Unused]:
    """Return the solver parameters that a time limit leaves without effect."""
    return {
        f"solver.{name}": Unused("time_limit", f"in {variant.solver.name} under a time_limit")
        for variant in variants
        for name, field in variant.solver.load().params.model_fields.items()
        if UNTIMED in field.metadata
    }


def _case_keys(instances: Sequence[GridInstance]) -> dict[str, Unused]:
    """Return the problem and uncertainty keys that have no effect in any case."""
    first, *others = (_unused_in(case) for instance in instances for case in instance.cases)
    found = {key: unused for key, unused in first.items() if all(key in each for each in others)}
    # `max` prefers any other reason to "at uncertainty.level=0", which tells the user least.
    return {key: max([unused, *(each[key] for each in others)]) for key, unused in found.items()}


def _unused_in(case: ProblemCase) -> dict[str, Unused]:
    """Return the problem and uncertainty keys that have no effect in this case."""
    found = case.problem.load().unused_settings(case.settings, case.uncertainty)
    if case.uncertainty.level == 0:
        certain = Unused("levels", "at uncertainty.level=0")
        names = ["name", *type(case.uncertainty).model_fields]
        found |= {f"uncertainty.{name}": certain for name in names}
    return found
