"""Conducts a designed experiment, from its factors to its confirmed advice. It needs no folder."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from flpbench.core.errors import InputError
from flpbench.designs import sequential
from flpbench.designs.confirmation import add_confirmation
from flpbench.designs.experiment import Experiment, analyse_rows
from flpbench.designs.factorials import Design
from flpbench.designs.factors import Factor
from flpbench.designs.layout import Layout, MakeRuns, Stage, crossed_runs
from flpbench.designs.settings import DesignConfig

# By default a sequential design confirms with this share of its runs, and at most so many seeds.
CONFIRMATION_SHARE = 0.1
MAX_CONFIRMATION_SEEDS = 10


@dataclass(frozen=True)
class Scope:
    """What an experiment runs on.

    Attributes
    ----------
    instances
        Their names, in the order in which they are run.
    rows_per_run
        The most rows that one setting gives on one instance with one seed: one for each level.
    defaults
        The solver's own values of the factors, if it has them all.
    accepts
        Tells whether the solver takes a combination of values.
    """

    instances: Sequence[str]
    num_seeds: int = 1
    rows_per_run: int = 1
    defaults: dict[str, Any] | None = None
    shuffle: bool = True
    accepts: Callable[[dict[str, Any]], bool] = lambda _: True


def fixed_layout(
    settings: DesignConfig, factors: Sequence[Factor], design: Design, scope: Scope
) -> Layout:
    """Return the layout of a design whose runs are all known in advance."""
    layout = Layout(settings, defaults=scope.defaults, transform=settings.transform)
    layout.aliases, layout.centre = list(design.aliases), design.centre or {}
    points = layout.number_points(design.points)
    runs = crossed_runs(points, scope.instances, settings.blocks, scope.num_seeds)
    layout.add_stage(
        Stage("Design", design.name, settings.model, list(factors)), runs, scope.shuffle
    )
    return layout


def conduct_fixed(layout: Layout, scope: Scope, make_runs: MakeRuns, confirm: int) -> Experiment:
    """Run a fixed layout, confirm its advice with `confirm` seeds, and return the analysis."""
    return _confirmed(
        analyse_rows(layout, make_runs(layout)), scope, scope.instances, confirm, make_runs
    )


def plan_sequential(
    settings: DesignConfig, factors: Sequence[Factor], scope: Scope
) -> tuple[Layout, sequential.Search, int]:
    """Share out `max_runs`. Return the empty layout, its search, and the confirmation's seeds."""
    assert settings.max_runs is not None
    layout = Layout(settings, defaults=scope.defaults, transform=settings.transform)
    total, least = settings.max_runs // scope.rows_per_run, sequential.least_runs(factors)
    num_settings = 1 if scope.defaults is None else 2
    # The search may use fewer instances than there are, and the confirmation uses the same.
    instances = sequential.Search(layout, factors, scope.instances, total).blocks.instances
    per_seed = num_settings * len(instances)
    confirm = settings.confirm
    if confirm is None:
        confirm = min(max(int(CONFIRMATION_SHARE * total / per_seed), 1), MAX_CONFIRMATION_SEEDS)
    if (left := total - confirm * per_seed) < least:
        raise InputError(
            f"max_runs={settings.max_runs} is too few: these factors need "
            f"{least * scope.rows_per_run} runs, and the confirmation "
            f"{confirm * per_seed * scope.rows_per_run} more"
        )
    return layout, sequential.Search(layout, factors, instances, left, scope.accepts), confirm


def conduct_sequential(
    settings: DesignConfig, factors: Sequence[Factor], scope: Scope, make_runs: MakeRuns
) -> Experiment:
    """Run a sequential design, confirm its advice, and return the analysis."""
    layout, search, confirm = plan_sequential(settings, factors, scope)
    experiment = analyse_rows(layout, search.run(make_runs))
    return _confirmed(experiment, scope, search.blocks.instances, confirm, make_runs)


def _confirmed(
    experiment: Experiment,
    scope: Scope,
    instances: Sequence[str],
    num_seeds: int,
    make_runs: MakeRuns,
) -> Experiment:
    """Return the experiment with fresh runs at its advice, if it is to confirm any."""
    advice, layout = experiment.recommendation, experiment.layout
    if advice is None or not num_seeds or not scope.accepts(advice.setting):
        return experiment
    add_confirmation(layout, advice.setting, instances, num_seeds)
    return analyse_rows(layout, make_runs(layout))
