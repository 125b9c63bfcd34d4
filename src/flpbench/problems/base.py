"""The interface between the runner and a problem, whether it is built in or a user's."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

from flpbench.core.digest import DERIVED
from flpbench.core.errors import InputError, InvalidSolution
from flpbench.core.params import Parameters, Uncertainty, Unused, parse
from flpbench.core.solver import Solver
from flpbench.instances.network import Network
from flpbench.simulation.statistics import Simulation

if TYPE_CHECKING:
    from flpbench.instances.format import Format
    from flpbench.instances.generator import Generator
    from flpbench.instances.tables.tables import Tables


@dataclass(frozen=True)
class Evaluation:
    """What a checker finds for a feasible solution.

    Attributes
    ----------
    objective
        The cost, which is minimised. None if only a simulation can tell.
    metrics
        Further figures for the row, as plain data.
    scale
        Tolerances are relative to the objective, or to this scale if that is larger.
    certain
        False if the objective depends on a value that is not proved, such as a scenario's optimum.
        No bound then proves the solution optimal.
    """

    objective: float | None
    metrics: dict[str, Any] = field(default_factory=dict)
    scale: float = 0.0
    certain: bool = True


@dataclass(frozen=True)
class Sample:
    """A small instance on which solvers are tested and warmed up.

    Attributes
    ----------
    instance
        An instance of the problem, or a generator's name for one.
    settings
        The settings to run it with, under keys such as `"problem.p"`.
    timed
        Whether it serves only to test that a solver stops in time. Such a sample may be larger.
    """

    instance: Any
    settings: Mapping[str, Any] = field(default_factory=dict)
    timed: bool = False


@dataclass(frozen=True)
class Preparation:
    """Work that all runs on an instance share. It is done once, timed apart and cached.

    `compute(instance, *arguments)` is a module-level function that returns plain data.
    """

    compute: Callable[..., Any]
    arguments: tuple[Any, ...] = ()
    # If `compute` runs a solver's kernels, that solver is named here to be warmed up first.
    uses_solver: str | None = None
    # The results of the preparations named here become the last argument of `compute`.
    needs: tuple[str, ...] = ()

    def given(self, prepared: Mapping[str, Any]) -> "Preparation":
        """Return this preparation with the results that it `needs` added as its last argument."""
        if not self.needs:
            return self
        results = {name: prepared[name] for name in self.needs}
        return Preparation(self.compute, (*self.arguments, results), self.uses_solver)


InstanceT = TypeVar("InstanceT")
SolutionT = TypeVar("SolutionT")


class Problem(ABC, Generic[InstanceT, SolutionT]):
    """A problem: how its instances are read, and how its solutions are checked.

    A subclass needs a `name`, `from_tables`, `check` and `samples`. Its solvers are those marked
    with `flpbench.solver` in the same file, or the modules of a package `solvers` beside it.
    Solutions are dictionaries of plain data, unless `encode` and `decode` say otherwise.

    Attributes
    ----------
    name
        The problem's name in `@flpbench.solver(problem=…)` and in the rows of results.
    settings
        The `problem.*` keys, as a subclass of `flpbench.Parameters`.
    default_solver
        The solver that runs when none is named. A problem's only solver is its default anyway.
    reference_solver
        The solver that runs once on each instance that has no best-known value. If None, the
        default solver does.
    loose_bounds
        Whether the problem's lower bounds are too weak to measure gaps against. Gaps are then
        measured against the best solution.
    revision
        For a built-in problem, a number that is raised when its checker is corrected, so that its
        stored rows are run again. Your own problem needs none, because a change to its code is
        detected.
    uncertainty
        The `uncertainty.*` keys. With the default, only level 0 is accepted.
    formats
        The layouts of benchmark files that the problem can read.
    generators
        The generators of random instances, each with a pattern for its instances' names.
    """

    name: ClassVar[str]
    settings: ClassVar[type[Parameters]] = Parameters
    default_solver: ClassVar[str] = "auto"
    reference_solver: ClassVar[str | None] = None
    loose_bounds: ClassVar[bool] = False
    revision: ClassVar[int] = 1
    uncertainty: ClassVar[type[Uncertainty]] = Uncertainty
    formats: ClassVar[Sequence["Format"]] = ()
    generators: ClassVar[Sequence["Generator"]] = ()

    @abstractmethod
    def from_tables(self, tables: "Tables") -> InstanceT:
        """Build an instance from a user's tables. It must be picklable: a dataclass, say."""

    @abstractmethod
    def check(self, instance: InstanceT, solution: SolutionT) -> Evaluation:
        """Evaluate a solution from the instance alone, or raise `InvalidSolution`."""

    @abstractmethod
    def samples(self) -> Sequence[Sample]:
        """Return a few small instances, for `test-solver` and for warming solvers up."""

    def revision_of(self, settings: Any, uncertainty: Any) -> int:
        """Return the last revision that changed the evaluation under these settings."""
        return self.revision

    def validate(self, instance: InstanceT, settings: Any, uncertainty: Any) -> None:
        """Raise `InputError` if the settings do not fit the instance. Called before any run."""
        if uncertainty.level > 0 and self.uncertainty is Uncertainty:
            raise InputError(f"problem={self.name} has no uncertainty levels")

    def configure(
        self, instance: InstanceT, settings: Any, uncertainty: Any, prepared: Mapping[str, Any]
    ) -> InstanceT:
        """Return the instance with the settings applied, as solvers and the checker see it.

        By default each setting goes into the field of the same name, if the instance is a
        dataclass that has one. `prepared` has the results of the `preparations`.
        """
        names = set()
        if dataclasses.is_dataclass(instance):
            names = {each.name for each in dataclasses.fields(instance)}
        stranded = sorted(type(settings).model_fields.keys() - names)
        if stranded:
            raise InputError(
                f"problem.{stranded[0]} would reach no solver: give the instance a field of that "
                f"name, or {type(self).__name__} a method `configure`"
            )
        return dataclasses.replace(instance, **dict(settings)) if dict(settings) else instance  # type: ignore[type-var]

    def encode(self, instance: InstanceT, solution: SolutionT) -> dict[str, Any]:
        """Return the solution as plain data with the user's ids, and its facilities in `open`."""
        if not isinstance(solution, dict):
            raise InvalidSolution(f"expected a dictionary, not {type(solution).__name__}")
        return solution

    def decode(self, instance: InstanceT, data: Mapping[str, Any]) -> SolutionT:
        """Return the solution that `encode` wrote. Raise `InputError` on malformed data."""
        return dict(data)  # type: ignore[return-value]

    def describe(self, instance: InstanceT) -> dict[str, Any]:
        """Return `num_facilities`, `num_customers` and any ids and coordinates for drawing maps."""
        network = getattr(instance, "network", None)
        return network.describe() if isinstance(network, Network) else {}

    def assignments(self, instance: InstanceT, solution: SolutionT) -> list[dict[str, Any]]:
        """Return the rows of a table that says who is served from where, with the user's ids."""
        raise InputError(f"problem={self.name} has no table of assignments")

    def exported(self, instance: InstanceT) -> dict[str, Any]:
        """Return the fields of the instance that an external program gets as JSON."""
        if dataclasses.is_dataclass(instance):
            names = [each.name for each in dataclasses.fields(instance) if each.metadata != DERIVED]
        else:
            names = list(getattr(instance, "_fields", None) or vars(instance))
        return {name: getattr(instance, name) for name in names if name != "risk"}

    def from_catalogue(self, name: str) -> InstanceT:
        """Make a catalogue's instance from its seed, with no file."""
        raise NotImplementedError

    def warm_up_instances(self) -> Sequence[InstanceT]:
        """Return tiny configured instances on which the solvers call all their kernels.

        By default these are the samples that are not `timed`.
        """
        found = []
        for sample in (each for each in self.samples() if not each.timed):
            settings, uncertainty = (
                parse(schema, _section(sample.settings, prefix), prefix)
                for prefix, schema in (
                    ("problem.", self.settings),
                    ("uncertainty.", self.uncertainty),
                )
            )
            prepared: dict[str, Any] = {}
            wanted = self.preparations(sample.instance, settings, uncertainty)
            for name, each in sorted(wanted.items(), key=lambda item: bool(item[1].needs)):
                prepared[name] = each.compute(sample.instance, *each.given(prepared).arguments)
            found.append(self.configure(sample.instance, settings, uncertainty, prepared))
        return found

    def optional_rules(self, instance: InstanceT) -> dict[str, str]:
        """Return the optional rules that are in force on a configured instance.

        Each key is a name that a solver must list in `honours` to run on the instance. Its value
        describes the rule, for the message when a solver is skipped.
        """
        return {}

    def warm_up_instances_for(self, rules: Sequence[str]) -> Sequence[InstanceT]:
        """Return further warm-up instances, for the kernels that only these optional rules need."""
        return []

    def unused_settings(self, settings: Any, uncertainty: Any) -> dict[str, Unused]:
        """Return the keys, such as `problem.p_share`, that these settings leave without effect."""
        return {}

    def assumptions(self, instance: InstanceT, settings: Any) -> list[str]:
        """Return a sentence on each default that could change the answer on a user's tables."""
        return []

    def why_infeasible(self, instance: InstanceT) -> str | None:
        """Return a proof in words that a configured instance has no solution, or else None.

        This is called only after a solver has returned no solution.
        """
        return None

    def preparations(
        self, instance: InstanceT, settings: Any, uncertainty: Any
    ) -> dict[str, Preparation]:
        """Return the work to do once before the runs, under the names that `configure` gets."""
        return {}

    def nominal(self, instance: InstanceT) -> InstanceT:
        """Return a configured instance as a solver that is not `stochastic` sees it."""
        return instance

    def ignores_level(self, solver: Solver, uncertainty: Any) -> bool:
        """Return whether the solver sees the same instance at every level of uncertainty.

        One run then serves all levels.
        """
        return False

    def simulation(self, instance: InstanceT, solution: SolutionT) -> Simulation | None:
        """Return a sampler of a checked solution's random cost, or None if the cost is certain."""
        return None

    def simulated_metrics(
        self, metrics: Mapping[str, Any], risk: Mapping[str, Any]
    ) -> dict[str, Any]:
        """Return further metrics, computed from the checker's `metrics` and the risk profile."""
        return {}


def _section(keys: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    """Return the entries whose keys start with the prefix, with the prefix removed."""
    return {
        key.removeprefix(prefix): value for key, value in keys.items() if key.startswith(prefix)
    }
