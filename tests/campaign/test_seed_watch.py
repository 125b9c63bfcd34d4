"""A job that watches its seed marks the rows that the seed cannot have affected."""

import pytest

from tests.campaign.test_early_stops import evaluating, program, python, tiny


def is_marked(solver, watches_seed=True, **keys):
    with evaluating(tiny(solver, **keys)) as evaluate:
        row, metrics = evaluate(watches_seed=watches_seed)
    assert row["status"] == "feasible", row["error"]
    return metrics.get("seed_unused", False)


@pytest.mark.parametrize(
    "body",
    [
        "rng.random(); metrics['seed_unused'] = True",
        "rng.spawn(1)",
        "rng.bit_generator.seed_seq.entropy",
        "import copy; copy.deepcopy(rng).random()",
        "import pickle; pickle.dumps(rng)",
        "import random; random.random()",
        "import numpy; numpy.random.rand()",
        "import os; os.fork() or os._exit(0)",
        pytest.param(
            "import numba; numba.njit(lambda own: own.random())(rng)", marks=pytest.mark.slow
        ),
    ],
)
def test_any_use_of_a_generator_counts(body):
    assert not is_marked(python(body))


@pytest.mark.parametrize("watches_seed", [True, False])
def test_only_a_watching_job_marks_its_row(watches_seed):
    assert is_marked(python("pass"), watches_seed) == watches_seed


@pytest.mark.slow
def test_a_simulation_of_the_answer_does_not_count_as_the_solvers_use():
    assert is_marked(python("pass"), levels=[10])


@pytest.mark.parametrize(("argument", "expected"), [("-v", True), ("--seed={seed}", False)])
def test_a_program_uses_the_seed_if_its_command_has_it(argument, expected):
    assert is_marked(program("opens 0", argument)) == expected


@pytest.mark.slow
@pytest.mark.parametrize(("beta", "expected"), [(1.0, True), (0.5, False)])
def test_savings_uses_the_seed_only_if_it_is_biased(beta, expected):
    assert is_marked({"name": "savings", "beta": beta}) == expected
