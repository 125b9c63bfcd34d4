import csv
import io
import json
import re
import shutil
import signal
from contextlib import chdir
from pathlib import Path

import pandas as pd
import pytest

import flpbench
from flpbench.cli.main import main
from flpbench.reporting.latex import latex_table
from flpbench.reporting.tables import Column, Table
from flpbench.results.store import open_store
from tests.helpers import MOODY, ROOT, campaign

NAMES = ["<b>", "a_b%", "=1+1", "$\\frac{$"]


def headings(folder="results/test"):
    return re.findall(r"<h2[^>]*>(.*?)</h2>", Path(folder, "report.html").read_text())


@pytest.fixture
def table():
    """A table whose text looks like formulas and markup."""
    return Table.of(
        "t",
        "",
        pd.DataFrame({"name": [*NAMES, "a|b"], "value": -1.5}),
        [Column("name", "=Name"), Column("value", "Gap (%)", ".2f")],
    )


def test_names_stay_text_in_csv(table):
    """Text that a spreadsheet would run gets an apostrophe, and negative numbers do not."""
    assert list(csv.reader(io.StringIO(table.csv())))[:4] == [
        ["'=Name", "Gap (%)"],
        ["<b>", "-1.5"],
        ["a_b%", "-1.5"],
        ["'=1+1", "-1.5"],
    ]


def test_names_stay_text_in_latex(table):
    """LaTeX's special characters are escaped."""
    for escaped in (
        r"\textless{}b\textgreater{} & -1.50 \\",
        r"a\_b\%",
        r"\$\textbackslash{}frac\{\$",
        r"\toprule",
    ):
        assert escaped in latex_table(table)


def test_names_stay_text_in_markdown(table):
    """Tags and column separators are escaped."""
    for escaped in (r"| \<b\> | -1.50 |", r"a\|b"):
        assert escaped in table.markdown()


def run_with_awkward_names():
    """Run a campaign into `out` whose names look like markup, and delete its instances."""
    for number, name in enumerate(NAMES):
        shutil.copytree(ROOT / "examples/depots", name)
        with Path(name, "customers.csv").open("a") as file:
            file.write(f"Metz,{50 + number},49.12,6.18\n")
    Path("mine.py").write_text(Path(MOODY).read_text().replace('solver("moody"', 'solver("_<i>$"'))
    solvers = [
        "savings",
        {"name": "sim_ils", "iterations": 20, "long_runs": 500},
        {"name": "mine.py", "mood": ["fine", "raises"]},
    ]
    flpbench.run_campaign(
        campaign(
            name="<u>",
            output="out",
            problem="uflp",
            instances=NAMES,
            solvers=solvers,
            levels=[0, 500],
            reference={"enabled": True},
        )
    )
    for name in NAMES:
        shutil.rmtree(name)


@pytest.fixture(scope="module")
def reported(tmp_path_factory):
    """A working folder whose report was written from the stored rows alone."""
    folder = tmp_path_factory.mktemp("report")
    handler = signal.getsignal(signal.SIGTERM)
    with chdir(folder):
        run_with_awkward_names()
        status = main(["report", "out"])
    signal.signal(signal.SIGTERM, handler)
    assert status == 0
    return folder


@pytest.fixture
def full_report(reported, monkeypatch):
    """Run the test in the folder of the shared report."""
    monkeypatch.chdir(reported)


@pytest.mark.usefixtures("full_report")
@pytest.mark.slow
def test_a_full_report_from_the_stored_rows_alone():
    """The report has all its sections although the instances are gone."""
    assert headings("out") == [
        "Warnings",
        "Failures",
        "For a paper",
        "Gaps and times",
        "Comparison",
        "Convergence",
        "Time to target",
        "Risk",
        "Solutions",
        "Provenance",
    ]


@pytest.mark.usefixtures("full_report")
@pytest.mark.slow
def test_the_page_is_inert():
    """Names are escaped, and the page has no script, no outside link and no NaN."""
    page = Path("out/report.html").read_text()
    assert "&lt;b&gt;" in page
    assert not re.search(
        r"<[biu]>|<script|(src|href)=\"(?!data:|#)|\bnan\b", re.sub(r"base64,[^\"]*", "", page)
    )


@pytest.mark.usefixtures("full_report")
@pytest.mark.slow
def test_figures_are_exported():
    """Each figure is written as PDF and as PNG."""
    for figure in (
        "gaps_by_level",
        "profiles",
        "critical_difference",
        "convergence",
        "risk_1",
        "maps",
    ):
        assert Path(f"out/report/{figure}.pdf").read_bytes().startswith(b"%PDF")
        assert Path(f"out/report/{figure}.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.usefixtures("full_report")
@pytest.mark.slow
def test_the_summary_has_the_rows_gaps():
    """A line of the exported summary has the best, mean and deviation of its rows' gaps."""
    summary, runs = pd.read_csv("out/report/summary.csv"), flpbench.read_results("out")
    line = summary[
        (summary.Instance == "'=1+1")
        & (summary.Level == 500)
        & (summary.Solver == "_<i>$(mood=fine)")
    ]
    own = runs[
        (runs.instance == "=1+1") & (runs.level == 500) & (runs.variant == "_<i>$(mood=fine)")
    ]
    assert line[["Best gap (%)", "Mean gap (%)", "SD (%)"]].iloc[0].tolist() == pytest.approx(
        own.gap_pct.agg(["min", "mean", "std"]).tolist()
    )


def test_published_values_stand_beside_ours_only_for_the_papers_model(cli):
    """A published gap is shown for the paper's threshold, and not for another."""
    thresholds = {"penalty": "replace", "threshold": [1123, 1000], "replications": 0}
    flpbench.run_campaign(
        campaign(
            instances=["med/500-100"],
            solvers=[{"name": "tspr", "starts": 1}],
            seeds=1,
            levels=[0, 5],
            uncertainty=thresholds,
        )
    )
    cli("report", "results/test")
    gaps = pd.read_csv("results/test/report/summary.csv")["Published best gap (%)"]
    assert gaps.dropna().tolist() == pytest.approx(
        [100 * (value / 326790 - 1) for value in (326852, 331215.7)]
    )
    assert gaps.isna().sum() == 1


def test_an_unfinished_campaign(cli):
    """The report counts the missing runs, and has the sections that its rows allow."""
    flpbench.run_campaign(campaign(seeds=3))
    grid = Path("results/test/grid.json")
    grid.write_text(json.dumps(json.loads(grid.read_text()) | {"seeds": 10, "num_runs": 10}))
    cli("report", "results/test")
    assert "7 runs are missing" in Path("results/test/report.html").read_text()
    assert headings() == [
        "For a paper",
        "Gaps and times",
        "Time to target",
        "Solutions",
        "Provenance",
    ]


def test_an_empty_campaign(cli):
    """A folder without rows gives a report without sections."""
    with open_store(Path("empty")):
        assert cli("report", "empty").status == 0
    assert headings("empty") == []


@pytest.mark.slow
def test_a_folder_of_two_problems_has_the_sections_of_both(cli):
    """Robust runs add the scenarios, and stochastic routing runs add risk and their metrics."""
    robust = {"name": "robust_cflp", "p": 2, "scenarios": 3, "rho": [0.5, 0.9]}
    flpbench.run_campaign(
        campaign(problem=robust, instances=["rahmaniani/8-1"], solvers=["vns"], levels=[0.5])
    )
    flpbench.run_campaign(
        campaign(
            instances=["routing/12x3-1"], solvers=[{"name": "auto", "steps": 1000}], levels=[0.5]
        )
    )
    cli("report", "results/test")
    assert {"Scenarios", "Risk"} <= set(headings())
    assert Path("results/test/report/cost_against_rho.pdf").exists()
    assert len(pd.read_csv("results/test/report/scenarios.csv")) == 2 * 3
    assert {"reliability", "stochastic_cost"} <= set(
        pd.read_csv("results/test/report/best_solutions.csv")
    )
