"""The robust CFLP as the runner sees it: its settings, validation and preparations."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from flpbench.core.arrays import Floats, Id, frozen
from flpbench.core.errors import Infeasible, InputError, unknown
from flpbench.core.params import Unused
from flpbench.problems.base import Evaluation, Preparation, Problem, Sample
from flpbench.problems.robust_cflp.checker import allocation, check
from flpbench.problems.robust_cflp.formats import FORMATS
from flpbench.problems.robust_cflp.generator import GENERATOR
from flpbench.problems.robust_cflp.instance import RobustCflpInstance, SiteSolution
from flpbench.problems.robust_cflp.optima import scenario_optimum, tightest_limit, with_optima
from flpbench.problems.robust_cflp.scenarios import TIGHTEST, RobustSettings, Spread, with_scenarios

if TYPE_CHECKING:
    from flpbench.instances.tables.tables import Tables


MAX_PAIRS = 100_000_000


class RobustCflp(Problem[RobustCflpInstance, SiteSolution]):
    """Capacitated location over scenarios: p-robust expected cost, or minimax regret."""

    name = "robust_cflp"
    formats = FORMATS
    generators = (GENERATOR,)
    settings = RobustSettings
    uncertainty = Spread

    def from_tables(self, tables: "Tables") -> RobustCflpInstance:
        """Build an instance from a user's tables, whose costs must be per unit of demand."""
        if not tables.costs_are_per_unit:
            raise InputError("problem=robust_cflp needs costs per unit of demand")
        scenarios = tables.scenarios()
        instance = RobustCflpInstance.from_scenarios(
            tables.fixed_costs(),
            tables.capacities(),
            scenarios.demands,
            scenarios.costs,
            scenarios.probabilities,
            scenarios.ids,
            **tables.network_keywords,
        )
        return replace(instance, cost_per_distance=tables.description.cost_per_distance)

    def validate(
        self, instance: RobustCflpInstance, settings: RobustSettings, uncertainty: Spread
    ) -> None:
        """Raise `InputError` on unfit settings, and `Infeasible` if p sites cannot open."""
        network = instance.network
        num_open = settings.num_open(network.num_facilities)
        num_usable = int((~network.forced_closed).sum())
        if num_open > num_usable:
            raise Infeasible(f"problem.p={num_open} is above the number of sites, {num_usable}")
        if num_open < network.forced_open.sum():
            raise Infeasible(
                f"problem.p={num_open} is below the {network.forced_open.sum()} "
                "sites that are forced open"
            )
        if uncertainty.level > 0 and instance.num_scenarios > 1:
            raise InputError("it has scenarios of its own, so uncertainty.level must be 0")
        if settings.rho is not None and settings.objective == "regret":
            raise InputError(
                "problem.rho limits the expected cost's solutions; "
                "problem.objective=regret takes none"
            )
        ids = _scenario_ids(instance, settings, uncertainty)
        if len(ids) * instance.unit_costs[0].size > MAX_PAIRS:
            raise InputError(f"scenarios × customers × sites is above the limit of {MAX_PAIRS:,}")
        if settings.rho != TIGHTEST:
            _regret_limits(settings, ids)

    def unused_settings(self, settings: RobustSettings, uncertainty: Spread) -> dict[str, Unused]:
        """Return `p_share` if `p` is set, and the scenario generator's keys at level 0."""
        found = {}
        if settings.p is not None:
            found["problem.p_share"] = Unused("problem.p", "beside problem.p")
        if uncertainty.level == 0:
            certain = Unused("levels", "at uncertainty.level=0")
            found |= dict.fromkeys(["problem.scenarios", "problem.scenario_seed"], certain)
        return found

    def assumptions(self, instance: RobustCflpInstance, settings: RobustSettings) -> list[str]:
        """Return a sentence on each of p, the capacity and the shortage cost that was not given."""
        num_open, given = (
            settings.num_open(instance.network.num_facilities),
            settings.model_fields_set,
        )
        assumed = {}
        if not given & {"p", "p_share"}:
            assumed["p"] = f"the number of open sites is p = {num_open}, a tenth of them"
        if instance.capacities is None and settings.capacity is None:
            assumed["capacity"] = "each site's capacity is the largest total demand / p"
        if "shortage_cost" not in given:
            assumed["shortage_cost"] = (
                f"demand may go unmet at a shortage cost of {settings.shortage_cost:,g} a unit"
            )
        return [
            f"By default, {what}. Say problem.{key}=…, or write `settings: {{{key}: …}}` "
            "in instance.yaml."
            for key, what in assumed.items()
        ]

    def preparations(
        self, instance: RobustCflpInstance, settings: RobustSettings, uncertainty: Spread
    ) -> dict[str, Preparation]:
        """Return a preparation for each scenario's optimum, and one for a `tightest` limit."""
        # Both objectives and all limits share the optima.
        shared = settings.model_copy(update={"objective": "expected", "rho": None})
        count = len(_scenario_ids(instance, settings, uncertainty))
        wanted = {
            str(each): Preparation(
                scenario_optimum, (shared, uncertainty.level, each), uses_solver="auto"
            )
            for each in range(count)
        }
        if settings.rho == TIGHTEST:
            arguments = (shared, uncertainty.level)
            wanted[TIGHTEST] = Preparation(tightest_limit, arguments, "auto", needs=tuple(wanted))
        return wanted

    def configure(
        self,
        instance: RobustCflpInstance,
        settings: RobustSettings,
        uncertainty: Spread,
        prepared: Mapping[str, Any],
    ) -> RobustCflpInstance:
        """Return the instance with its scenarios, their optima, its objective and its limits."""
        instance = with_optima(with_scenarios(instance, settings, uncertainty.level), prepared)
        if settings.rho == TIGHTEST:
            settings = settings.model_copy(update={"rho": prepared[TIGHTEST]["rho"]})
            instance = replace(instance, limit_is_tightest=prepared[TIGHTEST]["proved"])
        return replace(
            instance,
            minimises_regret=settings.objective == "regret",
            regret_limits=_regret_limits(settings, instance.scenario_ids),
        )

    def check(self, instance: RobustCflpInstance, solution: SiteSolution) -> Evaluation:
        """Check a set of sites, and return its evaluation."""
        return check(instance, solution)

    def encode(self, instance: RobustCflpInstance, solution: SiteSolution) -> dict[str, Any]:
        """Return the ids of the open sites, under `open`."""
        return {"open": [instance.network.facility_ids[site] for site in solution.open]}

    def decode(self, instance: RobustCflpInstance, data: Mapping[str, Any]) -> SiteSolution:
        """Return the solution that opens the sites listed under `open`."""
        return SiteSolution(instance.network.facilities_named(data.get("open"), "'open'"))

    def assignments(
        self, instance: RobustCflpInstance, solution: SiteSolution
    ) -> list[dict[str, Any]]:
        """Return a row for each flow in each scenario. Demand that goes unmet has no facility."""
        sources = [*(instance.network.facility_ids[site] for site in solution.open), None]
        rows = []
        for position, scenario in enumerate(instance.scenario_ids):
            flows, costs = allocation(instance, position, solution.open)
            for customer, source in np.argwhere(flows > 0):
                names = {
                    "customer": instance.network.customer_ids[customer],
                    "facility": sources[source],
                }
                rows.append(
                    {
                        "scenario": scenario,
                        **names,
                        "amount": flows[customer, source],
                        "cost": costs[customer, source],
                    }
                )
        return rows

    def samples(self) -> list[Sample]:
        """Return a tiny instance under each objective, and a larger one for timing."""
        small = {"problem.p": 2, "problem.scenarios": 3, "uncertainty.level": 0.5}
        return [
            Sample("rahmaniani/8-1", small | {"problem.objective": "expected"}),
            Sample("rahmaniani/8-1", small | {"problem.objective": "regret"}),
            Sample(
                "rahmaniani/20-1", {"problem.scenarios": 4, "uncertainty.level": 0.5}, timed=True
            ),
        ]

    def warm_up_instances(self) -> list[RobustCflpInstance]:
        """Return a tiny instance under the regret objective, and under a regret limit."""
        rng, spread = np.random.default_rng(0), Spread(level=0.5)
        base = RobustCflpInstance.from_scenarios(
            fixed_costs=rng.uniform(50, 99, 9),
            capacities=None,
            demands=rng.uniform(1, 9, 9),
            unit_costs=rng.uniform(0, 50, (9, 9)),
        )
        regret = RobustSettings(objective="regret", p=3, scenarios=3)
        prepared = {
            str(each): scenario_optimum(base, regret, spread.level, each) for each in range(3)
        }
        limited = RobustSettings(p=3, scenarios=3, rho=1.0)
        return [self.configure(base, settings, spread, prepared) for settings in (regret, limited)]


def _scenario_ids(
    instance: RobustCflpInstance, settings: RobustSettings, uncertainty: Spread
) -> tuple[Id, ...]:
    """Return the ids that the scenarios will have once the instance is configured."""
    return (
        tuple(range(1, settings.scenarios + 1)) if uncertainty.level > 0 else instance.scenario_ids
    )


def _regret_limits(settings: RobustSettings, ids: tuple[Id, ...]) -> Floats | None:
    """Return `problem.rho` as a limit for each scenario, or None if it is not set."""
    rho, names = settings.rho, list(map(str, ids))
    if isinstance(rho, dict):
        by_name = {str(name): limit for name, limit in rho.items()}
        for name in by_name.keys() - set(names):
            raise unknown("scenario", name, names, "problem.rho")
        rho = [by_name[name] for name in names if name in by_name]
    if isinstance(rho, list) and len(rho) != len(ids):
        raise InputError(f"problem.rho has {len(rho)} limits for {len(ids)} scenarios")
    return None if rho is None else frozen(np.broadcast_to(rho, len(ids)))
