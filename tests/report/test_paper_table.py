import re
import signal
from contextlib import chdir
from pathlib import Path

import pandas as pd
import pytest

import flpbench
from flpbench.cli.main import main
from tests.helpers import campaign


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The results folder of `exact` and `savings` on two instances, with its report."""
    solvers = ["exact", {"name": "savings"}]
    handler = signal.getsignal(signal.SIGTERM)
    with chdir(tmp_path_factory.mktemp("paper")):
        flpbench.run_campaign(campaign(instances=["med/500-100", "med/500-1000"], solvers=solvers))
        main(["report", "results/test"])
        signal.signal(signal.SIGTERM, handler)
        return Path("results/test").resolve()


def test_the_papers_table_has_the_rows_gaps(folder):
    """The table has each instance's mean gap, and their mean."""
    runs = flpbench.read_results(folder)
    table = pd.read_csv(folder / "report/paper.csv", index_col=0)
    gaps = runs.query("solver == 'savings'").groupby("instance").gap_pct.mean()
    (column,) = [each for each in table if "savings" in each and "mean" in each.lower()]
    assert table[column].tolist() == pytest.approx([*gaps, gaps.mean()], abs=5e-4)


def test_the_papers_table_marks_the_best_gaps(folder):
    """Only the least gaps are bold, and proved optima have a star."""
    text = (folder / "report/paper.tex").read_text()
    assert len(re.findall(r"\\textbf\{0\.000\{\*\}\}", text)) == 2
    assert set(re.findall(r"\\textbf\{([\d.]+)", text)) == {"0.000"}


def test_the_setup_counts_the_seeds(folder):
    """The set-up paragraph says how many seeds were run."""
    assert "2 seeds" in (folder / "report/setup.tex").read_text()


def test_terminal_tables_fit_80_columns(cli):
    """A long label wraps, and the instance's name stays whole."""
    solvers = [{"name": "savings", "label": "a long name " * 6}, "exact"]
    keys = campaign(instances=["med/500-100", "med/500-1000"], solvers=solvers)
    flpbench.run_campaign(keys)
    outcome = cli("run", "results/test/config.yaml")
    assert "med/500-1000" in outcome.out
    assert max(map(len, outcome.out.splitlines())) <= 80
