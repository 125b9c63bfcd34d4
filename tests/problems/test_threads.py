import pytest

import flpbench

CASES = [
    ("med-like/200-100-1", {}),
    ("cornuejols/20x50-3-1", {"problem.sourcing": "multi"}),
    ("cornuejols/60x110-3-1", {"solver.rounds": 1}),
    ("rahmaniani/14-1", {"uncertainty.level": 0.5, "problem.p": 3, "problem.scenarios": 2}),
    ("routing/70x6-1", {"solver.steps": 20_000, "uncertainty.level": 0.2}),
]


@pytest.mark.parametrize(("instance", "keys"), CASES)
def test_threads_change_no_result_without_a_time_limit(instance, keys):
    """One thread and two give the same objective, bound and solution, for every problem."""
    one, two = (flpbench.solve(instance, settings=keys | {"solver.threads": n}) for n in (1, 2))
    assert one.objective is not None
    assert (two.objective, two.bound, two.solution) == (one.objective, one.bound, one.solution)


@pytest.mark.parametrize(
    ("instance", "keys"),
    [("med-like/700-10-2", {"problem.p": 60}), CASES[2], ("routing/200x8-1", {})],
)
def test_parallel_searches_under_a_time_limit_give_a_checked_solution(instance, keys):
    """Three threads that share an incumbent end with a valid solution and a bound below it."""
    keys = {key: value for key, value in keys.items() if key.startswith("problem")}
    run = flpbench.solve(instance, time_limit=1.5, settings=keys | {"solver.threads": 3})
    assert run.status in ("feasible", "optimal"), run.error
    assert run.bound <= run.objective
