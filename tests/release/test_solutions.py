"""The built-in solvers whose rows from abf018e are kept still give that release's solutions."""

import json

import pytest

import flpbench
from tests.release.releases import HERE

SOLUTIONS = json.loads((HERE / "abf018e" / "solutions.json").read_text())


@pytest.mark.parametrize("solver", ["savings", "tspr", "sim_tspr"])
def test_built_in_solvers_whose_rows_are_kept_give_the_released_solutions(solver):
    """Old and new rows of these solvers count as one variant, so their answers must agree."""
    (released,) = (each for each in SOLUTIONS if each["solver"] == solver)
    for run in released["runs"]:
        found = flpbench.solve(run["instance"], solver, settings=run["settings"])
        assert found.objective == pytest.approx(run["objective"])
        assert found.solution["open"] == run["open"]
