"""No array that a solver can reach from an instance lets it change what the checker sees."""

import copy
import dataclasses
import inspect
import itertools
import pickle
from functools import cached_property
from pathlib import Path

import numpy as np
import pytest

import flpbench
from flpbench.campaign.driver.single import SingleRun
from flpbench.problems.uflp.rules import with_shortage_site
from flpbench.registry.problems import get_problem

PROBLEMS = ["uflp", "cflp", "robust_cflp", "lrp"]
COUNTS = [{}, {"problem.p": 2}, {"problem.min_open": 1, "problem.max_open": 3}]
REACH = {"problem.max_distance": 1e5}
SERVICE = [*COUNTS, REACH, REACH | {"problem.shortage_cost": 9, "problem.near_distance": 3}]
FAMILIES = [
    {"uncertainty.level": 0.5, "uncertainty.distribution": name}
    for name in ("lognormal", "gamma", "truncated_normal")
] + [
    {
        "uncertainty.level": 0.5,
        "uncertainty.distribution": "empirical",
        "uncertainty.observations": [0.5, 1.2],
    }
]
RULES = {
    "uflp": SERVICE,
    "cflp": [*SERVICE, {"problem.sourcing": "multi", "problem.capacity": 500}],
    "robust_cflp": [
        {"problem.p": 2} | more
        for more in (
            REACH | {"problem.capacity": 500},
            {"problem.objective": "regret"},
            {"problem.rho": 0.5},
            {"problem.rho": "tightest"},
        )
    ],
    "lrp": [*COUNTS, REACH, {"problem.size_step": 0.25}],
}
UNCERTAINTIES = {
    "uflp": [
        {},
        *(family | {"uncertainty.source": "demand"} for family in FAMILIES),
        {"uncertainty.level": 2, "uncertainty.penalty": "replace", "uncertainty.threshold": 50},
        {"uncertainty.level": 2, "uncertainty.chance": 0.1, "uncertainty.threshold": 1e9},
    ],
    "cflp": [{}],
    "robust_cflp": [{}, {"uncertainty.level": 0.5, "problem.scenarios": 2}],
    "lrp": [{}, *FAMILIES],
}


def members(value):
    """Yield the name and value of each attribute, property and method without arguments."""
    ours = type(value).__module__.startswith("flpbench.")
    yield from list(getattr(value, "__dict__", {}).items())
    for name in dir(type(value)):
        member = inspect.getattr_static(type(value), name)
        if name.startswith(("__", "model_")):
            continue
        if not ours:
            # SciPy's search tree keeps its arrays outside `__dict__`.
            is_field = inspect.isdatadescriptor(member) and not name.startswith("_")
            if is_field and isinstance(found := getattr(value, name), np.ndarray):
                yield name, found
        elif isinstance(member, property | cached_property):
            yield name, getattr(value, name)
        elif inspect.isfunction(member) and member.__module__.startswith("flpbench."):
            parameters = list(inspect.signature(member).parameters.values())[1:]
            if all(each.default is not each.empty for each in parameters):
                yield f"{name}()", getattr(value, name)()
    if ours and hasattr(value, "between"):
        first = np.arange(1)
        yield "between()", value.between(first[:, None], first)
        yield "nearest()", [value.nearest(first, depth) for depth in (1, 10**4)]


def arrays(value, path="instance", seen=None):
    """Yield the path and value of each array that can be reached from a value."""
    seen = {} if seen is None else seen
    if isinstance(value, np.ndarray):
        yield path, value
    elif not isinstance(value, str | int | float | np.generic | None) and id(value) not in seen:
        # Holding the value keeps its id from being used again.
        seen[id(value)] = value
        if isinstance(value, dict):
            parts = value.items()
        else:
            parts = enumerate(value) if isinstance(value, tuple | list) else members(value)
        for name, part in parts:
            yield from arrays(part, f"{path}.{name}", seen)


def shared_and_writable(instance):
    """Return the paths of the writable arrays whose memory a second walk reaches again."""
    first, second = list(arrays(instance)), list(arrays(instance))
    assert len(first) >= 4
    return sorted(
        {
            path
            for path, array in first
            if array.flags.writeable
            and any(np.may_share_memory(array, other) for _, other in second)
        }
    )


def assert_protected(problem, instance):
    """Assert that the instance, its nominal form and their pickled copies share nothing writable.

    The copies are made after the walk, which has filled the cached properties.
    """
    for seen in (instance, get_problem(problem).nominal(instance)):
        assert shared_and_writable(seen) == []
        assert shared_and_writable(pickle.loads(pickle.dumps(seen, protocol=5))) == []


def tables(problem, layout):
    """Write four sites and five customers as a user's tables, and return their folder."""
    (folder := Path(layout)).mkdir()
    place = "longitude,latitude" if layout == "geographic" else "x,y"
    (folder / "facilities.csv").write_text(
        f"id,fixed_cost,capacity,{place}\n"
        + "".join(f"f{i},{10 + i},40,{i},{i % 2}\n" for i in range(4))
    )
    (folder / "customers.csv").write_text(
        f"id,demand,{place}\n" + "".join(f"c{j},{1 + j},{j / 2},2\n" for j in range(5))
    )
    if layout == "listed":
        sites, customers = [f"f{i}" for i in range(4)], [f"c{j}" for j in range(5)]
        pairs = itertools.product(sites, customers)
        header = "facility,customer,cost\n"
        if problem == "lrp":
            pairs, header = itertools.permutations(sites + customers, 2), "from,to,cost\n"
        (folder / "costs.csv").write_text(
            header + "".join(f"{a},{b},{1 + k % 7}\n" for k, (a, b) in enumerate(pairs))
        )
    if problem == "lrp":
        (folder / "instance.yaml").write_text("vehicle_capacity: 9\n")
    return folder


def test_the_walk_finds_only_shared_writable_arrays():
    """A writable cached array is found through its method, and a fresh copy is not."""

    @dataclasses.dataclass(frozen=True, eq=False)
    class Careless(flpbench.LrpInstance):
        @cached_property
        def _sizes(self):
            return self.capacities[:, None].copy(), self.fixed_costs[:, None]

    Careless.__module__ = "flpbench.careless"
    instance = get_problem("lrp").warm_up_instances()[0]
    careless = Careless(**vars(instance))
    assert shared_and_writable(careless) == ["instance._sizes.0"]


@pytest.mark.parametrize("problem", PROBLEMS)
def test_samples(problem):
    """Every array of a problem's samples is read-only or a fresh copy."""
    for sample in get_problem(problem).samples():
        keys = {"problem": problem, **sample.settings}
        assert_protected(problem, SingleRun(sample.instance, keys).configured)


@pytest.mark.parametrize("problem", PROBLEMS)
def test_warm_up_instances(problem):
    """Every array of a problem's warm-up instances is read-only or a fresh copy."""
    for instance in get_problem(problem).warm_up_instances():
        assert_protected(problem, instance)


@pytest.mark.parametrize("layout", ["plane", "geographic", "listed"])
@pytest.mark.parametrize("problem", PROBLEMS)
def test_tables_under_each_rule_and_uncertainty(problem, layout):
    """Every array of an instance from tables is read-only or a fresh copy, whatever the keys."""
    folder = tables(problem, layout)
    for rules, uncertainty in itertools.product(RULES[problem], UNCERTAINTIES[problem]):
        instance = SingleRun(folder, {"problem": problem} | rules | uncertainty).configured
        assert_protected(problem, instance)
        if problem == "uflp" and instance.shortage_cost is not None:
            assert_protected(problem, with_shortage_site(instance))


@pytest.mark.parametrize("problem", PROBLEMS)
def test_an_instance_built_from_writable_arrays(problem):
    """The constructor and a deep copy freeze the fields, in any memory order."""
    instance = get_problem(problem).warm_up_instances()[0]
    fields = {
        name: np.array(value, order="F")
        for name, value in vars(instance).items()
        if isinstance(value, np.ndarray)
    }
    built = dataclasses.replace(instance, **fields)
    assert_protected(problem, built)
    for name, value in fields.items():
        assert value.flags.writeable
        assert np.array_equal(getattr(built, name), value)
        assert not getattr(copy.deepcopy(built), name).flags.writeable
