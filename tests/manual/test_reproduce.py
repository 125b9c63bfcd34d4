"""Each paper's page, from a small part of its campaigns."""

import csv
import json
import re
from pathlib import Path

import pytest

import flpbench
from benchmarks import results_page
from flpbench.papers.paper import in_all_cases, lower_is_better
from flpbench.papers.reproduction import PAPERS

QUIET = ("executor=serial", "tracking=none", "seeds=1")


def table(paper, name):
    """Return the rows of a table that a reproduction has exported."""
    with Path(f"results/{paper}/report/{name}.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def page(paper):
    """Return the HTML page of a reproduction."""
    return Path(f"results/{paper}/reproduction.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("ours", "verdict"),
    [(0.8, "beaten"), (1.05, "matched"), (1.2, "missed"), (float("nan"), "missed")],
)
def test_verdicts(ours, verdict):
    """Our figure beats, matches or misses the paper's by the tolerance, and NaN misses."""
    assert lower_is_better("", "", 1.0, ours, 0.1).verdict == verdict


def test_a_claim_on_no_case_is_not_matched():
    """A claim about all cases is not comparable if there are none, and is missed if one fails."""
    verdicts = [in_all_cases("", "", each).verdict for each in ([], [True], [True, False])]
    assert verdicts == ["not comparable", "matched", "missed"]


@pytest.fixture
def de_armas(cli):
    """Reproduce de Armas et al. (2017) on one instance."""
    outcome = cli("reproduce", "dearmas", *QUIET, "instances=[med/1000-10]")
    assert outcome.status == 0, outcome.err


def test_de_armas(de_armas):
    """The page has the paper's values, and the safest solution varies less than the cheapest."""
    # Peidro et al. print the optimum for their ILS.
    assert float(table("dearmas2017", "table_1")[0]["ILS, paper: best"]) == 0
    solutions = {row["Solution"].split()[-1]: row for row in table("dearmas2017", "trade_off")}
    assert float(solutions["min-dev"]["Deviation"]) < float(solutions["det"]["Deviation"])
    assert "Fig. 4" in page("dearmas2017")


def test_the_manual_takes_tables_only_from_finished_campaigns(de_armas):
    """A marked table is filled from the results, and is left alone if runs are missing."""
    text = "Before\n<!-- tables: dearmas2017, table_1 -->\nstale\n<!-- end -->\nAfter\n"
    filled, left = results_page.filled(text, Path("results"))
    assert not left
    assert re.fullmatch(r"Before\n.*\| med/1000-10 \|.*<!-- end -->\nAfter\n", filled, re.DOTALL)
    grid = Path("results/dearmas2017/med/grid.json")
    grid.write_text(json.dumps(json.loads(grid.read_text()) | {"seeds": 2, "num_runs": 4}))
    unfinished = "dearmas2017, table_1: results/dearmas2017/med has 2 of its 4 runs"
    assert results_page.filled(text, Path("results")) == (text, [unfinished])


def test_peidro(cli):
    """The page has the values of Peidro et al. (2024), and `auto` beats their best solution."""
    outcome = cli("reproduce", "peidro2024", *QUIET, "instances=[med/500-1000]")
    assert outcome.status == 0, outcome.err
    assert float(table("peidro2024", "table_5")[0]["Gurobi: s"]) == 8.56
    row = table("peidro2024", "table_6")[0]
    assert float(row["k = 5: OBD-S, paper"]) == pytest.approx(100 * (102_761.5 / 99_169 - 1))
    assert float(row["k = 5: auto"]) < float(row["k = 5: OBS, paper"])
    assert "Fig. 9" in page("peidro2024")


def test_rahmaniani_limits_the_regret_to_the_least(cli):
    """The expected-cost runs take as their limit on regret the least regret that was found."""
    outcome = cli("reproduce", "rahmaniani", *QUIET, "instances=[rahmaniani/10]")
    assert outcome.status == 0, outcome.err
    regrets = [float(row["Ours: best"]) for row in table("rahmaniani2013", "table_2")]
    limited = flpbench.read_results("results/rahmaniani2013/expected-exact").query(
        "solver == 'mip'"
    )
    assert sorted(limited.rho) == pytest.approx(sorted(regrets))
    assert sorted(limited.max_regret) == pytest.approx(sorted(regrets))
    assert [row["Nodes, p"] for row in table("rahmaniani2013", "table_4")] == ["10, 1", "10, 2"]


def test_lagos(cli):
    """The matheuristic beats random local search, and `auto` reaches the reference."""
    small = ("instances=[cornuejols/8x20-3-1]", "time_limit=0.2", "reference.time_limit=5")
    outcome = cli("reproduce", "lagos", *QUIET, *small)
    assert outcome.status == 0, outcome.err
    (row,) = table("lagos2016", "table_1")
    assert float(row["random_ls"]) > float(row["matheuristic"]) >= float(row["auto"]) == 0
    assert "Fig. 2" in page("lagos2016")


def test_tordecilla(cli, data):
    """The page has the values and the figure of Tordecilla et al. (2020)."""
    outcome = cli("reproduce", "tordecilla", *QUIET, "instances=[akca/r30x5a-2]", "time_limit=0.3")
    assert outcome.status == 0, outcome.err
    assert float(table("tordecilla2020", "table_1")[0]["Flexible sizes: paper"]) == 807.32
    assert "Fig. 3" in page("tordecilla2020")


def test_a_dry_run_estimates_and_runs_nothing(cli):
    """A dry run estimates more CPU hours for the full protocol, and makes no results folder."""
    hours = [
        float(re.search(r"About (\S+) CPU hours", cli("reproduce", "dearmas", *flags).out)[1])
        for flags in (["--dry-run"], ["--dry-run", "--full"])
    ]
    assert 0 < hours[0] < hours[1]
    assert not Path("results").exists()


def test_a_misspelt_paper_is_refused(cli):
    """The message suggests the paper that was meant."""
    cli("reproduce", "lagos2061").refuses("lagos2016")


def test_a_papers_solvers_cannot_be_overridden(cli):
    """`solver=…` is refused, since the paper decides which solvers run."""
    cli("reproduce", "lagos", "solver=auto").refuses("solver is the paper's")


def test_missing_benchmark_files_are_named(cli, monkeypatch):
    """The message gives the command that fetches the files."""
    monkeypatch.setenv("FLPBENCH_DATA", "empty")
    cli("reproduce", "tordecilla").refuses("flpbench data fetch akca")


def test_the_manual_has_every_papers_findings():
    """The results pages have a block of findings for each paper, and for no other."""
    text = "".join(each.read_text(encoding="utf-8") for each in results_page.PAGES)
    assert set(re.findall(r"<!-- findings: (\S+) -->", text)) == set(PAPERS)
