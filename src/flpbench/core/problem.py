"""What the runner needs from a problem family."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, Protocol, TypeVar

from pydantic import Field

from flpbench.core.arrays import Floats
from flpbench.core.params import Parameters, Unused
from flpbench.core.solver import Solver


class Uncertainty(Parameters):
    """The `uncertainty.*` keys that all problems share."""

    level: float = Field(0.0, ge=0, le=1e9, description="0 is deterministic")


@dataclass(frozen=True)
class Score:
    """A checker's verdict. Without an `objective`, only simulation can price the solution."""

    objective: float | None
    metrics: dict[str, Any] = field(default_factory=dict)
    # Tolerances are relative to the objective, or to this if it is larger.
    scale: float = 0.0
    # False where the objective rests on an unproved value, so that no bound makes it optimal.
    certain: bool = True


@dataclass(frozen=True)
class Preparation:
    """Work that all runs on an instance share. It is done once, timed apart and cached.

    `compute(instance, *arguments)` is a module-level function that returns plain data.
    """

    compute: Callable[..., Any]
    arguments: tuple[Any, ...] = ()


class Simulation(Protocol):
    """Draws the cost of one solution."""

    @property
    def draws_per_replication(self) -> int: ...

    def sample(self, key: int, first: int, count: int) -> tuple[Floats, dict[str, int]]:
        """The total cost of replications `first` onwards, and in how many each event happened.

        A replication's numbers depend on `key` and its index alone.
        """


InstanceT = TypeVar("InstanceT")
SolutionT = TypeVar("SolutionT")


class Problem(ABC, Generic[InstanceT, SolutionT]):
    """A problem family. Its solvers are the modules of the `solvers` package beside it."""

    name: ClassVar[str]
    settings: ClassVar[type[Parameters]] = Parameters
    uncertainty: ClassVar[type[Uncertainty]] = Uncertainty
    # Runs once to give a reference to instances that have no best-known value.
    reference_solver: ClassVar[str] = "auto"

    def validate(self, instance: InstanceT, settings: Any, uncertainty: Any) -> None:
        """Raise `InputError` if the data and the settings admit no solution."""

    def unused_settings(self, settings: Any, uncertainty: Any) -> dict[str, Unused]:
        """The keys, such as `problem.p_share`, that these values leave without effect."""
        return {}

    def preparations(
        self, instance: InstanceT, settings: Any, uncertainty: Any
    ) -> dict[str, Preparation]:
        return {}

    @abstractmethod
    def configure(
        self, instance: InstanceT, settings: Any, uncertainty: Any, prepared: Mapping[str, Any]
    ) -> InstanceT:
        """The instance as solvers and the checker see it, with the settings applied."""

    def nominal(self, instance: InstanceT) -> InstanceT:
        """A configured instance as a solver that is not `stochastic` sees it."""
        return instance

    def ignores_level(self, solver: Solver, uncertainty: Any) -> bool:
        """Whether the solver sees the same instance at every level, so that one run serves all."""
        return False

    @abstractmethod
    def check(self, instance: InstanceT, solution: SolutionT) -> Score:
        """Price a solution from the instance alone, or raise `InvalidSolution`."""

    def simulation(self, instance: InstanceT, solution: SolutionT) -> Simulation | None:
        """The random cost of a checked solution, if it has one."""
        return None

    def simulated_metrics(
        self, metrics: Mapping[str, Any], risk: Mapping[str, Any]
    ) -> dict[str, Any]:
        """Further metrics of a solution, from the checker's and from its risk profile."""
        return {}

    @abstractmethod
    def encode(self, instance: InstanceT, solution: SolutionT) -> dict[str, Any]:
        """The solution as plain data, with the user's ids."""

    @abstractmethod
    def decode(self, instance: InstanceT, data: Mapping[str, Any]) -> SolutionT:
        """The reverse of `encode`. Raises `InputError` on malformed data."""

    @abstractmethod
    def assignments(self, instance: InstanceT, solution: SolutionT) -> list[dict[str, Any]]:
        """Who is served from where, as the rows of a table, with the user's ids."""

    @abstractmethod
    def samples(self) -> Sequence[InstanceT]:
        """Tiny configured instances that between them reach every kernel."""

    @abstractmethod
    def describe(self, instance: InstanceT) -> dict[str, Any]:
        """`num_facilities`, `num_customers` and, for maps, any ids and coordinates."""
