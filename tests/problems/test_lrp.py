"""The recourse, the checker and the solvers of location routing."""

import itertools
import re
from functools import cache

import numpy as np
import pytest

import flpbench
from flpbench.core.arrays import frozen
from flpbench.instances import catalogue
from flpbench.problems.lrp.kernels.exchange import exchange_chains
from flpbench.problems.lrp.kernels.recourse import Scenarios, drive
from flpbench.problems.lrp.router import kernel_data

QUICK = {"solver.steps": 20_000}


def line_instance(**more):
    """Return depots at 0 and 100 on a line, with customers at 10, 20 and 30."""
    return flpbench.LrpInstance.from_points(
        [40, 80],
        [100, 100],
        [30, 30, 30],
        [[0, 0], [100, 0]],
        [[10, 0], [20, 0], [30, 0]],
        **{"vehicle_capacity": 90} | more,
    )


def plain_recourse(distances, depot, route, means, demands, capacity, preventive):
    """Return a route's recourse cost for one draw of demands, by a plain loop."""
    load, cost = capacity, 0.0
    for stop, customer in enumerate(route):
        load -= demands[customer]
        while load < 0:
            load, cost = load + capacity, cost + 2 * distances[customer, depot]
        if preventive and stop + 1 < len(route) and load < means[route[stop + 1 :]].sum():
            following = route[stop + 1]
            load = capacity
            cost = (
                cost
                + distances[customer, depot]
                + distances[depot, following]
                - distances[customer, following]
            )
    return cost


@pytest.mark.parametrize(
    ("demands", "backwards", "reactive", "preventive"),
    [
        ([30, 30, 30], False, 0, 0),
        ([31, 30, 30], False, 60, 20),
        ([30, 31, 30], False, 60, 40),
        ([30, 30, 31], False, 60, 60),
        ([30, 30, 31], True, 20, 40),
        ([200, 30, 30], False, 40, 40),
        ([0, 300, 0], False, 120, 120),
    ],
)
def test_recourse_by_hand(demands, backwards, reactive, preventive):
    """Both policies cost what was worked out by hand for three customers on a line."""
    instance = line_instance()
    drawn = Scenarios(
        instance.distances,
        instance.demands,
        90.0,
        np.array(demands, float)[:, None].copy(),
        np.empty(1),
        np.empty(1),
    )
    assert [drive(drawn, 3, np.arange(3), backwards, policy) for policy in (False, True)] == [
        reactive,
        preventive,
    ]


@pytest.mark.parametrize("rounding", ["none", "down"])
def test_scoring_against_a_plain_simulation(rounding):
    """The recourse cost, reliability and safety stock agree with a simulation in plain Python."""
    rng = np.random.default_rng(0)
    means = frozen([20, 25, 30, 22, 45, 50, 0])
    instance = flpbench.LrpInstance.from_points(
        [0], [1000], means, [[0, 0]], rng.uniform(0, 100, (7, 2)), 100
    )
    routes, count = [np.array([2, 0, 3, 1]), np.array([4, 6, 5])], 20_000
    sigma = np.sqrt(np.log1p(1.5 / np.maximum(means, 1)))
    drawn = means * rng.lognormal(-(sigma**2) / 2, sigma, (count, 7))
    drawn = np.floor(drawn) if rounding == "down" else drawn
    recourse = sum(
        min(
            np.mean(
                [
                    plain_recourse(instance.distances, 7, route, means, each, 100, policy)
                    for each in drawn
                ]
            )
            for policy in (False, True)
        )
        for route in routes
    )
    solution = {"routes": [{"depot": 0, "customers": route.tolist()} for route in routes]}
    checked = flpbench.check(
        instance,
        solution,
        {
            "uncertainty.level": 1.5,
            "uncertainty.rounding": rounding,
            "uncertainty.replications": 200_000,
        },
    )
    assert checked.metrics["stochastic_cost"] == pytest.approx(
        recourse, abs=4 * checked.metrics["risk"]["std"] / count**0.5
    )
    assert checked.metrics["reliability"] == pytest.approx(
        np.prod([(drawn[:, route].sum(axis=1) <= 100).mean() for route in routes]), abs=0.015
    )
    assert checked.metrics["safety_stock"] == pytest.approx(0.03)


@pytest.mark.parametrize(
    ("routes", "sizes", "objective", "complaint"),
    [
        ([(0, [0, 1]), (0, [2])], {}, 40 + 40 + 60 + 14, None),
        ([(0, [0, 1]), (1, [2])], {}, (40 - 7.5) + (80 - 15) + 40 + 140 + 14, None),
        ([(0, [0, 1]), (0, [2])], {"0": 150}, 40 + 15 + 40 + 60 + 14, None),
        ([(0, [0, 1]), (0, [2])], {"0": 75}, None, "serves 90, above its size of 75"),
        ([(0, [0, 1]), (0, [2])], {"0": 110}, None, "none of 50, 75, 100, 125, 150"),
        ([(0, [0, 1, 2])], {}, None, "carries 90, above the vehicle's capacity of 60"),
        ([(0, [0, 1])], {}, None, "customer 2 is visited 0 times"),
        ([(0, [0, 1]), (1, [1, 2])], {}, None, "customer 1 is visited 2 times"),
    ],
)
def test_the_checker_by_hand(routes, sizes, objective, complaint):
    """The checker prices depot sizes and routes as by hand, and names each broken rule."""
    solution = {
        "routes": [{"depot": depot, "customers": stops} for depot, stops in routes],
        "sizes": sizes,
    }
    checked = flpbench.check(
        line_instance(vehicle_capacity=60, vehicle_cost=7), solution, {"problem.size_step": 0.25}
    )
    assert checked.objective == objective
    assert complaint in checked.error if complaint else checked.error is None


def test_the_checker_prices_published_solutions(beside_data):
    """The checker gives each of the 30 published solutions of the Prins set its stated cost."""
    names = {
        entry.name.removeprefix("prins/").replace("-", ""): entry.name
        for entry in catalogue.entries()
        if entry.family == "prins"
    }
    files = sorted(beside_data("lrp/prins/solutions").iterdir())
    assert len(files) == 30
    for file in files:
        text, routes = file.read_text(), []
        for depot, block in re.findall(
            r"Location: (\d+)(.*?)(?=Location|The actual)", text, re.DOTALL
        ):
            routes += [
                {"depot": depot, "customers": stops.split()}
                for stops in re.findall(r"Route \d+\(load: \d+\)(.*)", block)
            ]
        assert flpbench.check(
            names[file.stem.replace("-", "")], {"routes": routes}
        ).objective == float(text.split()[3]), file


def brute_force(instance, step):
    """Return the optimum for two depots, by trying every order and every split into routes."""
    m, best = instance.num_customers, np.inf
    sizes, mean_cost = 1 + step * np.arange(-2, 3), instance.fixed_costs.mean()
    for order in itertools.permutations(range(m)):
        # Each customer either goes on the current route, or starts one from a depot.
        for starts in itertools.product([0, 1], *[[0, 1, None]] * (m - 1)):
            routes = []
            for customer, depot in zip(order, starts, strict=True):
                routes.append((depot, [customer])) if depot is not None else routes[-1][1].append(
                    customer
                )
            if all(
                instance.demands[stops].sum() <= instance.vehicle_capacity for _, stops in routes
            ):
                cost = sum(
                    instance.distances[[m + d, *s], [*s, m + d]].sum() + instance.vehicle_cost
                    for d, s in routes
                )
                for depot in {d for d, _ in routes}:
                    load = sum(instance.demands[s].sum() for d, s in routes if d == depot)
                    fitting = sizes[sizes * instance.capacities[depot] >= load]
                    cost += (
                        instance.fixed_costs[depot] + (fitting[0] - 1) / 2 * mean_cost
                        if len(fitting)
                        else np.inf
                    )
                best = min(best, cost)
    return best


@cache
def enumerated(seed, step):
    """Return an instance with a zero demand and coincident points, and its optimum."""
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, 100, (5, 2))[[0, 0, 1, 2, 3]]
    instance = flpbench.LrpInstance.from_points(
        rng.uniform(20, 90, 2),
        [22, 30],
        [0, *rng.integers(5, 12, 4)],
        rng.uniform(0, 100, (2, 2)),
        points,
        20,
        5,
    )
    return instance, brute_force(instance, step)


SEEDS_AND_STEPS = [
    (0, 0),
    (1, 0.25),
    pytest.param(2, 0, marks=pytest.mark.slow),
    pytest.param(3, 0.25, marks=pytest.mark.slow),
]


@pytest.mark.parametrize(("seed", "step"), SEEDS_AND_STEPS)
def test_auto_against_brute_force(seed, step):
    """`auto` finds the optimum of five customers, with one depot size or five."""
    instance, optimum = enumerated(seed, step)
    assert flpbench.solve(
        instance, settings=QUICK | {"problem.size_step": step}
    ).objective == pytest.approx(optimum)


@pytest.mark.parametrize(("seed", "step"), SEEDS_AND_STEPS)
def test_sim_ils_against_brute_force(seed, step):
    """`sim_ils` comes within 5% of the optimum of five customers, and never below it."""
    instance, optimum = enumerated(seed, step)
    assert (
        optimum - 1e-9
        <= flpbench.solve(
            instance,
            "sim_ils",
            settings={"problem.size_step": step, "solver.maps": 100, "solver.perturbations": 20},
        ).objective
        < 1.05 * optimum
    )


@pytest.mark.parametrize(
    ("name", "step", "cost"),
    [
        ("akca/r30x5a-1", 0, 819.51),
        ("akca/r30x5a-1", 0.25, 775.14),
        ("prins/coord20-5-1", 0, 54793),
    ],
)
def test_published_costs(data, name, step, cost):
    """`auto` reaches the published costs of small benchmark instances."""
    assert flpbench.solve(
        name, settings={"problem.size_step": step, "solver.steps": 100_000}
    ).objective == pytest.approx(cost, abs=0.01)


def test_auto_beats_its_deterministic_solution_under_risk():
    """Planning for random demands costs significantly less than planning for their means."""
    settings = {"uncertainty.level": 3, "solver.steps": 60_000, "uncertainty.replications": 100_000}
    aware, blind = (
        flpbench.solve("routing/40x4-1", name, settings=settings)
        for name in ("auto", "deterministic")
    )
    assert aware.objective < blind.objective - 4 * blind.row["objective_stderr"]


def test_forced_depots():
    """The solvers use the distant depot when it is forced open and the near one closed."""
    instance = line_instance(forced_open=[1], forced_closed=[0])
    for name in ("auto", "sim_ils"):
        assert flpbench.solve(instance, name, time_limit=0.2).objective == 80 + 180


def test_a_demand_above_the_vehicle_is_refused():
    """The message gives the customer, its demand and the vehicle's capacity."""
    with pytest.raises(
        flpbench.InputError, match="customer 0 has demand 30, above the vehicle's capacity of 29"
    ):
        flpbench.solve(line_instance(vehicle_capacity=29))


def test_a_total_demand_above_the_depots_is_refused():
    """The message gives the total demand, and what the depots hold at their largest."""
    small = flpbench.LrpInstance.from_points([1], [10], [8, 8], [[0, 0]], [[1, 1], [2, 2]], 10)
    with pytest.raises(flpbench.InputError, match="total demand 16 is above the 15"):
        flpbench.solve(small, settings={"problem.size_step": 0.25})


@pytest.mark.parametrize("seed", range(20))
def test_exchanges_end_where_customers_stand_at_the_depots(seed):
    """The local search ends, although rounding errors there can look like savings for ever."""
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, 100, (20, 2))
    instance = flpbench.LrpInstance.from_points(
        np.full(5, 100), np.full(5, 1000), rng.integers(5, 100, 20), points[:5], points, 275, 0
    )
    nodes = np.zeros((10, 22), np.int64)
    for route, stops in enumerate(rng.permutation(20).reshape(10, 2)):
        nodes[route, :4] = [20 + route % 5, *stops, 20 + route % 5]
    lengths, room = np.full(10, 2), np.full(5, np.inf)
    _, unsettled = exchange_chains(kernel_data(instance), nodes, lengths, 275.0, room, (0, 9), 5000)
    assert unsettled == 0
