"""Checks a tuning's file, and parts its instances into those for training and for the test."""

from dataclasses import dataclass, replace

from flpbench.campaign.config.campaign_file import CampaignFile
from flpbench.campaign.config.compose import ComposedConfig
from flpbench.campaign.config.schema import CampaignConfig
from flpbench.campaign.grid.instances import GridInstance
from flpbench.campaign.grid.layout import Grid, lay_out
from flpbench.campaign.grid.solvers import SolverVariant
from flpbench.core.errors import InputError
from flpbench.core.paths import locate
from flpbench.registry.external import switches
from flpbench.results.folder import ResultsFolder
from flpbench.studies.evaluator import Requests
from flpbench.studies.study_file import read_study, with_settings
from flpbench.tuning.effort import Effort, plan_effort
from flpbench.tuning.held_out import draw_test_instances
from flpbench.tuning.outcomes import Objective
from flpbench.tuning.settings import TuningConfig
from flpbench.tuning.space.irace_file import switches_in
from flpbench.tuning.space.reading import read_space
from flpbench.tuning.space.search_space import SearchSpace

SEARCH_DOCUMENT = "tuning_search"


@dataclass(frozen=True)
class TuningPlan:
    """A checked study: the training grid, at the solver's defaults, and the test instances."""

    settings: TuningConfig
    space: SearchSpace
    training: Grid
    held_out: list[GridInstance]
    effort: Effort

    @property
    def grid(self) -> Grid:
        """Return the grid that the runner opens: that of training, with the test instances too."""
        return replace(self.training, instances=[*self.training.instances, *self.held_out])

    @property
    def default(self) -> SolverVariant:
        return self.training.all_variants[0]

    @property
    def objective(self) -> Objective:
        return Objective(self.settings, self.training.instances[0].time_limit)

    @property
    def test_seeds(self) -> range:
        """Return the seeds of the test, which follow the study's own."""
        first = len(self.training.seeds) + 1
        return range(first, first + self.settings.test_seeds)

    @property
    def most_runs(self) -> int:
        """Return the most runs that the search and the test can make together."""
        test_cases = sum(len(instance.cases) for instance in self.held_out)
        return self.effort.max_runs + 2 * test_cases * self.settings.test_seeds


def plan_tuning(study: CampaignFile) -> TuningPlan:
    """Return the plan of a study, or raise `InputError` before anything has run."""
    settings, composed = read_study(study, TuningConfig)
    _require_usable(settings, composed.config)
    names = [] if isinstance(settings.space, str) else settings.space
    composed = replace(
        _with_irace_switches(composed, settings),
        named_instances=(*composed.named_instances, *settings.test_instances),
        file_keys=composed.file_keys | {f"solver.{name}" for name in names},
    )
    training = lay_out(with_settings(composed, [{}]))
    if [len(group) for group in training.variants.values()] != [1]:
        raise InputError("tuning takes one problem, and sweeps no parameter outside its `space`")
    space = _read_space(settings, training)

    if settings.test_instances:
        testing = lay_out(with_settings(composed, [{}], instances=settings.test_instances))
        held_out = testing.instances
        training.best_known |= testing.best_known
    else:
        held_out = _default_test_instances(training, settings.sampler_seed)
        training.instances = [each for each in training.instances if each not in held_out]
    if not held_out:
        raise InputError(
            "a tuning needs a second instance to test its winner on; add one to `instances`, or "
            "give `test_instances`"
        )
    if {each.key for each in held_out} & {each.key for each in training.instances}:
        raise InputError(
            "test_instances: the winner must be judged on instances that it was not tuned on"
        )
    cases = {instance.name: len(instance.cases) for instance in training.instances}
    has_own_seeds = "seeds" in composed.file_keys | composed.overridden
    effort = plan_effort(
        settings, cases, len(training.seeds), not has_own_seeds, 1 + len(space.initial)
    )
    if settings.max_runs is not None and len(space.initial) >= effort.num_calls:
        raise InputError(
            f"max_runs={settings.max_runs} is too few to run the defaults and the "
            f"{len(space.initial)} initial settings"
        )
    return TuningPlan(settings, space, training, held_out, effort)


def _require_usable(settings: TuningConfig, config: CampaignConfig) -> None:
    """Refuse keys that contradict each other."""
    if config.shard or not config.reference.enabled:
        raise InputError("tuning needs its references, and cannot be split into shards")
    if settings.objective == "time_to_target":
        if config.stop_at is None or config.time_limit is None:
            raise InputError(
                "objective=time_to_target needs `stop_at`, the gap to reach, and a `time_limit` "
                "for the runs that never reach it"
            )
        by_name = any("time_limit" in each for each in config.per_instance.values())
        if by_name or isinstance(config.time_limit, str):
            raise InputError(
                "objective=time_to_target needs one time_limit for all instances, since it prices "
                "every miss alike"
            )
        if settings.time_weight:
            raise InputError("time_weight: it weighs time against the gap, so needs objective=gap")


def _with_irace_switches(composed: ComposedConfig, settings: TuningConfig) -> ComposedConfig:
    """Give a program whose command has `{switches}` those of the irace file, if it lists none."""
    entry = composed.config.solvers[0] | composed.solver_params
    command, own = entry.get("command"), entry.get("params")
    wants_switches = isinstance(command, list) and switches.WORD in command
    has_switches = switches.KEY in entry or (isinstance(own, dict) and switches.KEY in own)
    if not isinstance(settings.space, str) or not wants_switches or has_switches:
        return composed
    if (path := locate(settings.space, composed.base)) is None:
        return composed
    listed = {switches.KEY: switches_in(path)}
    return replace(composed, solver_params=composed.solver_params | listed)


def _read_space(settings: TuningConfig, training: Grid) -> SearchSpace:
    """Return the space, once it is known that its given settings can be run."""
    (default,) = training.all_variants
    space = read_space(
        settings.space,
        default.solver.load().params,
        default.params,
        forbidden=settings.forbidden,
        initial=settings.initial,
        base=training.base,
    )
    if (point := space.point({})) is not None and (rule := space.why_forbidden(point)):
        raise InputError(
            f"forbidden: the solver's defaults are forbidden ({rule}), but the winner is tested "
            "against them; give other values under `solver`"
        )
    for number, setting in enumerate(space.initial, 1):
        try:
            Requests(training).variant(setting)
        except InputError as error:
            raise InputError(f"initial, setting {number}: {error}") from None
    for dimension in space.dimensions:
        most = [dimension.value(at / 100) for at in range(101) if dimension.name == "threads"]
        if any(isinstance(each, int) and each > training.threads for each in most):
            raise InputError(
                f"space.threads: each worker has {training.threads}; give `solver.threads` the "
                "largest value"
            )
    return space


def _default_test_instances(grid: Grid, seed: int) -> list[GridInstance]:
    """Return a seeded draw, or the instances that the folder's study has already held out."""
    folder, names = ResultsFolder(grid.config.folder), [each.name for each in grid.instances]
    if (stored := folder.document(SEARCH_DOCUMENT)) is None:
        if folder.document("tuning") is not None:
            # A released study held out every third instance, and has trained on the others.
            return grid.instances[1::3]
    elif stored["seed"] == seed and sorted(stored["training"] + stored["test"]) == sorted(names):
        return [each for each in grid.instances if each.name in stored["test"]]
    return draw_test_instances(grid.instances, seed)
