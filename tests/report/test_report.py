import csv
import io
import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

import flpbench
from flpbench.reporting.latex import latex_table
from flpbench.reporting.tables import Column, Table
from flpbench.results.store import open_store
from tests.helpers import MOODY, ROOT, campaign

NAMES = ["<b>", "a_b%", "=1+1", "$\\frac{$"]


def headings(folder="results/test"):
    return re.findall(r"<h2[^>]*>(.*?)</h2>", Path(folder, "report.html").read_text())


def test_names_stay_text_in_every_export():
    table = Table.of(
        "t",
        "",
        pd.DataFrame({"name": [*NAMES, "a|b"], "value": -1.5}),
        [Column("name", "=Name"), Column("value", "Gap (%)", ".2f")],
    )
    assert list(csv.reader(io.StringIO(table.csv())))[:4] == [
        ["'=Name", "Gap (%)"],
        ["<b>", "-1.5"],
        ["a_b%", "-1.5"],
        ["'=1+1", "-1.5"],
    ]
    for escaped in (
        r"\textless{}b\textgreater{} & -1.50 \\",
        r"a\_b\%",
        r"\$\textbackslash{}frac\{\$",
        r"\toprule",
    ):
        assert escaped in latex_table(table)
    for escaped in (r"| \<b\> | -1.50 |", r"a\|b"):
        assert escaped in table.markdown()


def test_a_full_report_from_the_stored_rows_alone(cli):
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
    assert cli("report", "out").status == 0

    page = Path("out/report.html").read_text()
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
    assert "&lt;b&gt;" in page
    assert not re.search(
        r"<[biu]>|<script|(src|href)=\"(?!data:|#)|\bnan\b", re.sub(r"base64,[^\"]*", "", page)
    )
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


def test_an_unfinished_or_empty_campaign(cli):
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
    with open_store(Path("empty")):
        assert cli("report", "empty").status == 0
    assert headings("empty") == []


def test_robust_and_routing_sections(cli):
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
