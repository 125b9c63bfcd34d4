"""A released campaign carries on from its stored rows."""

from pathlib import Path

import pytest

import flpbench
from tests.release.releases import FINISHED, KILLED, Folder, copy_release, each_of

# The tests of MLflow resume the folder `tracked`.
CAMPAIGNS = [each for each in FINISHED if each.command == "run" and each.name != "tracked"]
STUDIES = [each for each in FINISHED if each.command != "run"]


@each_of([*CAMPAIGNS, *STUDIES])
def test_a_finished_folder_resumes_without_running_anything(folder, cli):
    """The command that made the folder neither adds a row nor replaces one."""
    folder.copy_to_carry_on()
    folder.resume(cli)
    runs = flpbench.read_results(folder.path)
    assert len(runs) == len(folder.rows())
    folder.assert_kept_in(runs)


@each_of(CAMPAIGNS)
def test_the_stored_config_is_still_a_campaign_file(folder, cli):
    """A folder's own config.yaml describes the grid that the folder already holds."""
    folder.copy_to_carry_on()
    folder.resume(cli, file=f"{folder.path}/config.yaml")
    runs = flpbench.read_results(folder.path)
    assert len(runs) == len(folder.rows())
    folder.assert_kept_in(runs)


@each_of([each for each in CAMPAIGNS if each.release != "abf018e"])
def test_a_further_seed_joins_the_released_rows(folder, cli):
    """New rows of unchanged solvers have the old rows' labels, so no table parts them."""
    folder.copy_to_carry_on()
    before = flpbench.read_results(folder.path)
    folder.resume(cli, f"seeds={before.seed.max() + 1}")
    after = flpbench.read_results(folder.path)
    assert len(after) > len(before)
    folder.assert_kept_in(after)
    assert set(after.variant) == set(before.variant)
    assert set(after.case) == set(before.case)
    assert (after.groupby(["solver", "params"]).variant.nunique() == 1).all()


def test_a_further_seed_joins_the_oldest_rows_of_unchanged_solvers(cli):
    """Only `auto` has changed since abf018e, so only its rows are run again."""
    (folder := Folder("abf018e", "stochastic")).copy()
    assert cli("run", "stochastic.yaml", "seeds=2").status == 0
    runs, released = flpbench.read_results(folder.path), folder.rows()
    assert len(runs) == 2 * len(released)
    assert set(runs.variant) == {"savings", "auto", "mine"}
    assert set(runs.solver[runs.finished_at.isin(released.finished_at)]) == {"savings", "mine"}


@each_of(KILLED)
def test_a_killed_campaign_keeps_its_journal_and_finishes(folder, cli):
    """The three rows from before the kill stay, and the two missing seeds join them."""
    folder.copy()
    assert len(folder.rows()) == 3
    assert cli("run", "killed.yaml").status == 0
    runs = flpbench.read_results(folder.path)
    assert sorted(runs.seed) == [1, 2, 3, 4, 5]
    assert runs.variant.nunique() == 1
    folder.assert_kept_in(runs)


@each_of(KILLED)
def test_an_upgrade_reruns_no_row_of_an_unchanged_solver_and_then_watches_it(folder, cli):
    """Neither the upgrade nor a comment outdates a user's rows, but a new statement does."""
    folder.copy()
    assert "has changed" not in cli("run", "killed.yaml").err
    append("mine.py", "# A comment.\n")
    assert "has changed" not in cli("run", "killed.yaml").err
    runs = flpbench.read_results(folder.path)
    assert runs.variant.nunique() == 1
    folder.assert_kept_in(runs)
    append("mine.py", "EDITED = True\n")
    assert "has changed" in cli("run", "killed.yaml").err
    again = flpbench.read_results(folder.path)
    assert len(again) == 5
    assert not again.finished_at.isin(runs.finished_at).any()


@pytest.mark.parametrize(
    ("name", "file", "solvers"),
    [
        ("own_solver", "ranking.py", {"cheapest"}),
        ("own_solver", "first_sites.sh", {"first"}),
        ("own_problem", "centre.py", {"every_set", "any_set"}),
        ("stochastic", "mine.py", {"mine"}),
    ],
)
def test_an_edit_made_before_the_upgrade_is_still_seen(name, file, solvers, cli):
    """Keeping released rows does not hide a change to the user's code that made them."""
    (folder := Folder("95a1119", name)).copy()
    append(file, "EDITED=1\n")
    folder.resume(cli, "seeds=2")
    runs = flpbench.read_results(folder.path)
    assert len(runs) == len(folder.rows())
    assert set(runs.solver[~runs.finished_at.isin(folder.rows().finished_at)]) == solvers


@pytest.mark.parametrize(
    ("release", "solver", "sites"), [("abf018e", "mine", 7), ("95a1119", "cheapest", 9)]
)
def test_a_tuned_preset_still_runs(release, solver, sites, cli):
    """A tuning's preset names its winner. That of 95a1119 does so by an absolute path."""
    copy_release(release)
    preset = Path("results/tuning/tuned.yaml")
    preset.write_text(preset.read_text().replace("/study", str(Path.cwd())))
    run = cli("solve", "med-like/12-10-1", f"solver={preset}", "--json").json
    assert (run["solver"], run["params"]) == (solver, {"sites": sites})


def append(file, line):
    Path(file).write_text(Path(file).read_text() + line)
