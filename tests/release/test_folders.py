"""A released results folder opens whole, reports and verifies."""

import json
from pathlib import Path

import pandas as pd
import pytest

import flpbench
from tests.release.releases import FINISHED, KILLED, SHARDS, Folder, copy_release, each_of

ALL = [*FINISHED, *KILLED, *SHARDS]
OLDEST = [each for each in ALL if each.release == "abf018e"]


@each_of(ALL)
def test_a_released_folder_opens_whole(folder, cli):
    """Every row is read as it was stored, with its solution, and `status` counts it."""
    folder.copy()
    runs = flpbench.read_results(folder.path)
    assert len(runs) == len(folder.rows()) > 0
    folder.assert_kept_in(runs)
    assert all(flpbench.read_solution(folder.path, run_id) for run_id in runs.run_id)
    assert set(flpbench.read_traces(folder.path).run_id) <= set(runs.run_id)
    assert cli("status", folder.path, "--json").json["done"] > 0


@pytest.mark.slow
@each_of([*OLDEST, Folder("95a1119", "own_problem"), Folder("95a1119", "design")])
def test_a_released_folder_reports(folder, cli):
    """The report counts every row, and names every solver and instance."""
    folder.copy()
    assert cli("report", folder.path).status == 0
    page, runs = Path(folder.path, "report.html").read_text(), folder.rows()
    for words in (f"{len(runs)} runs", *runs.solver, *runs.instance, "The best solutions of"):
        assert words in page


@each_of(ALL)
def test_a_released_folder_verifies(folder, cli):
    """The present checkers find every stored solution worth what its row says."""
    folder.copy_to_carry_on()
    own_problem = ["--problem", folder.problem_file] if folder.problem_file else []
    outcome = cli("verify", folder.path, *own_problem)
    assert outcome.status == 0, outcome.out + outcome.err


@each_of([each for each in FINISHED if (each.rows().reference_kind == "optimum").all()])
def test_gaps_to_proved_optima_stay_as_they_were(folder):
    """A proved optimum needs no correction, so the gaps to it are read unchanged."""
    folder.copy()
    runs = flpbench.read_results(folder.path).set_index("run_id").sort_index()
    assert list(runs.gap_pct) == pytest.approx(list(folder.rows().gap_pct), abs=1e-9)


@each_of([Folder("abf018e", name) for name in ("campaign", "capacitated", "stochastic", "robust")])
def test_released_solutions_are_worth_what_they_were(folder):
    """A row's own settings and solution are enough for `check` to give its objective."""
    folder.copy()
    solutions = pd.read_parquet(f"{folder.path}/solutions").set_index("run_id").solution
    for run in folder.rows().itertuples():
        keys = {"problem": run.problem, "uncertainty.level": run.level, **json.loads(run.settings)}
        checked = flpbench.check(run.instance, json.loads(solutions[run.Index]), keys)
        assert checked.objective == pytest.approx(run.objective, rel=1e-9, abs=1e-12)


def test_a_released_supplement_verifies_by_itself(cli):
    """A referee has only the zip file, which brings the author's own instance along."""
    copy_release("95a1119")
    Path("towns").rename("elsewhere")
    outcome = cli("verify", "supplement.zip")
    assert outcome.status == 0, outcome.out + outcome.err
    assert "6 " in outcome.out
