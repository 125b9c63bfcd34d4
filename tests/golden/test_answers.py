"""No built-in solver or checker changes its answers without a new revision."""

import pytest

from flpbench.registry.problems import problem_names
from tests.golden import answers
from tests.golden.cases import GOLDENS

RECORDED = answers.read()
SUBJECTS = [*answers.built_in_solvers(), *(f"{name} checker" for name in problem_names())]


@pytest.mark.parametrize("subject", SUBJECTS)
def test_the_golden_answers_hold(subject):
    """Each solver and checker has golden answers, and gives them under the recorded revisions."""
    goldens = [each for each in GOLDENS if each.subject == subject]
    assert goldens, f"Add {subject} to tests/golden/cases.py, then {answers.RENEW}."
    faults = [
        answers.fault(each, RECORDED.get(each.name), answers.entry_of(each)) for each in goldens
    ]
    if any(faults):
        pytest.fail("\n\n".join(filter(None, faults)), pytrace=False)


def test_the_file_has_one_entry_for_each_golden():
    """No two goldens share an entry, and no entry outlives its golden."""
    assert sorted(RECORDED) == sorted(each.name for each in GOLDENS), f"Please {answers.RENEW}."


def test_every_golden_run_has_a_solution():
    """A skipped or failed run would repeat whatever became of the algorithm."""
    for golden in (each for each in GOLDENS if each.solver and each.name in RECORDED):
        allowed = ["optimal"] if golden.optimum_only else ["optimal", "feasible"]
        assert RECORDED[golden.name]["answer"]["status"] in allowed, golden.name
