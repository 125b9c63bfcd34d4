import re
from pathlib import Path

import pandas as pd
import pytest

import flpbench
from tests.helpers import campaign


def test_the_papers_table_has_the_rows_gaps_and_marks(cli):
    solvers = ["exact", {"name": "savings"}]
    runs = flpbench.run_campaign(
        campaign(instances=["med/500-100", "med/500-1000"], solvers=solvers)
    )
    cli("report", "results/test")
    table = pd.read_csv("results/test/report/paper.csv", index_col=0)
    gaps = runs.query("solver == 'savings'").groupby("instance").gap_pct.mean()
    (column,) = [each for each in table if "savings" in each and "mean" in each.lower()]
    assert table[column].tolist() == pytest.approx([*gaps, gaps.mean()], abs=5e-4)
    text = Path("results/test/report/paper.tex").read_text()
    assert len(re.findall(r"\\textbf\{0\.000\{\*\}\}", text)) == 2
    assert set(re.findall(r"\\textbf\{([\d.]+)", text)) == {"0.000"}
    assert "2 seeds" in Path("results/test/report/setup.tex").read_text()


def test_terminal_tables_fit_80_columns(cli):
    solvers = [{"name": "savings", "label": "a long name " * 6}, "exact"]
    keys = campaign(instances=["med/500-100", "med/500-1000"], solvers=solvers)
    flpbench.run_campaign(keys)
    outcome = cli("run", "results/test/config.yaml")
    assert "med/500-1000" in outcome.out
    assert max(map(len, outcome.out.splitlines())) <= 80
