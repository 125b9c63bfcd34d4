"""The paper's table as its author chooses it, on runs whose gaps are planted."""

from pathlib import Path

import pandas as pd
import pytest

import flpbench
from flpbench.analysis.summary import summarise
from flpbench.api.results import as_selection
from flpbench.campaign.config.paper import PaperConfig
from flpbench.reporting.latex import latex_table
from flpbench.reporting.paper_table import paper_tables
from flpbench.reporting.setup_text import setup_paragraph
from flpbench.reporting.statistics_tables import ablation_table
from tests.report.planted import edit_solver, planted_campaign, run_planted

FOLDER = "results/test"
THREE = {"good": {}, "fair": {"gap": 2}, "poor": {"gap": 9}}
EIGHT = [f"set/i{number}" for number in range(8)]


def table_of(folders=FOLDER, **keys):
    """Return the paper's table, without the cost of drawing the report's figures."""
    chosen = as_selection(folders, **keys).marked()
    (table,) = paper_tables(chosen, summarise(chosen.rows), PaperConfig(**keys))
    return table


def paragraph(**keys):
    chosen = as_selection(FOLDER, **keys).marked()
    return setup_paragraph(chosen.rows, chosen.folders)


def test_solvers_columns_and_digits_are_the_authors():
    """The table has the chosen solvers and columns, in that order."""
    run_planted(THREE, seeds=2)
    table = table_of(solvers="poor,good", columns="hits,mean,cost", digits=1)
    assert [each.full_title for each in table.columns[2:5]] == [
        "poor: Hits",
        "poor: Mean (%)",
        "poor: Best cost",
    ]
    assert table.cells()[1] == ["north/b", "200", "0/2", "9.0", "218.0", "2/2", "0.0", "200.0"]
    assert table.cells()[-1][:4] == ["Mean", "–", "0/6", "9.0"]


@pytest.mark.parametrize(
    ("by", "labels"),
    [("family", ["north", "south", "Mean"]), ("size", ["30 × 1", "30 × 2", "30 × 3", "Mean"])],
)
def test_rows_by_family_and_size(by, labels):
    """Each group has its number of instances, and the last row has them all."""
    run_planted(THREE)
    cells = table_of(by=by, columns="mean").cells()
    assert [row[0] for row in cells] == labels
    assert cells[-1][1:] == ["3", "2.000", "0.000", "9.000"]


def test_no_mean_is_over_two_kinds_of_reference():
    """Gaps of 2% to two optima, and of 104% to two weak values, never give a mean of 53%."""
    keys = planted_campaign({"fair": {"gap": 2}}, ["a", "b", "c", "d"])
    Path("known.csv").write_text("instance,best_known,proven\na,100,1\nb,200,1\nc,150,0\nd,200,0")
    flpbench.run_campaign(keys)
    table = table_of(columns="mean")
    assert table.cells()[-2:] == [["Mean", "–", "opt", "2.000"], ["Mean", "–", "known", "104.000"]]
    assert "the optimum (opt) or to the best-known value (known)" in table.notes[0]


def test_three_solvers_fit_one_table():
    """With long names of instances and large costs, the LaTeX is still one tabular."""
    run_planted(THREE, ["koerkel-ghosh-like/gs750a-1", "koerkel-ghosh-like/gs750a-2"])
    assert latex_table(table_of()).count(r"\begin{tabular}") == 1


def test_a_caption_makes_a_float_and_stays_text():
    """The label is set as it is, and the caption is escaped."""
    run_planted(THREE)
    text = latex_table(table_of(caption="Gaps in % & more", label="tab:main"))
    assert text.startswith("\\begin{table}[tbp]\n\\caption{Gaps in \\% \\& more}\\label{tab:main}")


def test_unequal_seeds_are_said():
    """Both the table and the paragraph say which solver had how many seeds."""
    run_planted({"good": {}}, seeds=3)
    run_planted({"fair": {"gap": 2}}, seeds=1)
    assert "1 for fair; 3 for good" in " ".join(table_of().notes)
    assert "1 for fair; 3 for good" in paragraph()


def test_several_folders_make_one_table():
    """A solver that ran other instances in another folder is one solver."""
    keys = planted_campaign({"fair": {"gap": 2}})
    flpbench.run_campaign(keys | {"instances": ["north/a"], "output": "one"})
    flpbench.run_campaign(keys | {"instances": ["south/c"], "output": "two"})
    cells = table_of(["one", "two"], columns="mean").cells()
    assert [(row[0], row[2:]) for row in cells] == [
        (name, ["2.000"]) for name in ("north/a", "south/c", "Mean")
    ]


def test_a_limit_by_size_is_one_setting():
    """The solver stays one solver, its rows have their seconds, and the paragraph has the rule."""
    runs = run_planted({"good": {}}, time_limit="max(3, 2 * customers)")
    assert runs.time_limit.tolist() == [3, 4, 6]
    assert runs.num_customers.tolist() == [1, 2, 3]
    assert set(runs.variant) == {"good"}
    assert "max(3, 2 × customers) seconds, which is from 3 to 6 s" in paragraph()


def test_a_limit_by_name_wins():
    """A pattern's limit replaces the campaign's, and the solvers can still be compared."""
    runs = run_planted(THREE, time_limit=7, per_instance={"south/*": {"time_limit": 9}})
    assert runs.groupby("instance").time_limit.max().tolist() == [7, 7, 9]
    assert flpbench.compare(FOLDER).summary.solver.tolist() == list(THREE)
    assert "7 seconds (but 9 seconds on south/*)" in paragraph()


@pytest.mark.parametrize(
    "rule", ["__import__('os')", "customers.real", "1 / (customers - 1)", "0 * customers", "nodes"]
)
def test_a_bad_rule_is_refused(rule):
    """Anything but arithmetic with a positive value names the key, and is never run."""
    with pytest.raises(flpbench.InputError, match="time_limit"):
        run_planted({"good": {}}, time_limit=rule)


@pytest.fixture
def with_rival():
    """The rival's best costs are 1% off and its means 3%, in 40 s of a machine half as fast."""
    Path("rival.csv").write_text("instance;best;mean;seconds\na;101;103;40\nb;202;206;40\n")
    rival = {"label": "Rival", "file": "rival.csv", "time_factor": 0.5, "cite": "rival_2020"}
    run_planted({"fair": {"gap": 2}}, published=[rival])
    Path("rival.csv").unlink()


@pytest.mark.usefixtures("with_rival")
def test_a_rival_is_compared_on_the_instances_that_it_has():
    """Our mean is ahead of its mean, and our best behind its best. Its figures are no runs."""
    for metric, first, theirs in (("gap_pct", "fair", 3), ("best_gap_pct", "Rival", 1)):
        summary = flpbench.compare(FOLDER, metric).summary.set_index("solver")
        assert summary.index[0] == first
        assert summary.loc["Rival", [f"mean_{metric}", "instances"]].tolist() == [theirs, 2]
        assert summary.published.to_dict() == {"fair": False, "Rival": True}
    assert len(flpbench.read_results(FOLDER)) == 3


@pytest.mark.usefixtures("with_rival")
def test_a_rival_is_marked_and_cited(cli):
    """The table, the paragraph and the terminal all say that its figures are published."""
    table = table_of(columns="mean,hits,seconds")
    assert [each.full_title for each in table.columns[-2:]] == [
        "Rival (published): Mean (%)",
        "Rival (published): Time (s)",
    ]
    assert table.cells()[0][-2:] == ["3.000", "20.00"]
    assert "published in~\\cite{rival_2020}" in latex_table(table)
    assert "multiplied by 0.5" in paragraph()
    assert "Rival (published)" in cli("compare", FOLDER).out


@pytest.mark.usefixtures("with_rival")
def test_a_mean_says_how_many_instances_the_rival_leaves_it():
    """The rival has two of the three instances, and the family that it lacks keeps its row."""
    assert table_of(columns="mean").cells()[-1] == ["Mean (2 of 3)", "–", "2.000", "3.000"]
    assert table_of(columns="mean", by="family").cells()[1] == ["south", "1", "2.000", "–"]


def test_a_rival_without_means_is_tested_best_against_best():
    """Our best beats its 2% everywhere although our mean is behind, in each table alike."""
    lines = [f"i{number},{102 * (number + 1)},9" for number in range(8)]
    Path("rival.csv").write_text("\n".join(["Instance,Best cost,Time (s)", *lines]))
    runs = run_planted({"mine": {"spread": 20}}, EIGHT, seeds=12, published=["rival.csv"])
    assert runs.groupby("instance").gap_pct.mean().min() > 2
    (line,) = ablation_table(as_selection(FOLDER, baseline="mine"), None).frame.itertuples()
    assert (line.first, line.difference, line.losses) == ("rival, best gaps", 2, 8)
    assert "better than rival (published) (best against best: won 8" in " ".join(table_of().notes)
    assert latex_table(table_of(columns="best")).count("allowbreak") == 0


def test_a_shipped_rival_needs_only_its_name():
    """De Armas et al.'s ILS has 326,894 on med/500-100, where the optimum is 326,790."""
    keys = planted_campaign({"any": {}}, published=["dearmas2017-ils"], best_known=None)
    flpbench.run_campaign(keys | {"instances": ["med/500-100"]})
    gaps = flpbench.compare(FOLDER).summary.set_index("solver").mean_gap_pct
    assert gaps["ILS, de Armas et al. 2017"] == pytest.approx(100 * (326894 / 326790 - 1), abs=1e-6)


@pytest.mark.slow
def test_an_ablation_has_one_p_for_one_pair(cli):
    """Eight wins give p = 2/256, and Holm over the two pairs with the baseline doubles it."""
    run_planted(THREE, EIGHT)
    frame = ablation_table(as_selection(FOLDER, baseline="good"), None).frame.set_index("first")
    assert frame.loc["poor", ["difference", "low", "high", "losses"]].tolist() == [9, 9, 9, 8]
    assert frame.p_holm.tolist() == pytest.approx([4 / 256] * 2)
    outcome = cli("compare", FOLDER, "--baseline", "good")
    assert outcome.out.count("0.0156") == outcome.err.count("p = 0.016") == 2
    assert " ".join(table_of(baseline="good").notes).count("p = 0.016") == 2


def test_an_older_version_stands_beside_the_new():
    """The table has both versions' gaps, and without the flag only the present one's."""
    run_planted({"mine": {"gap": 1}})
    edit_solver(4)
    run_planted({"mine": {"gap": 1}})
    table = table_of(all_versions=True, columns="mean")
    assert [each.group for each in table.columns[2:]] == ["mine@1", "mine@2"]
    assert table.cells()[-1][2:] == ["1.000", "5.000"]
    assert table_of(columns="mean").cells()[-1][2:] == ["5.000"]


def test_a_shorter_budget_comes_from_the_traces():
    """`late` ends best, and is worst after a tenth of a second."""
    run_planted({"late": {"early": 20}, "steady": {"gap": 5}}, ["a"], time_limit=10)
    assert table_of(columns="mean").cells()[0][2:] == ["0.000", "5.000"]
    for moment in ("1%", 0.1):
        assert table_of(columns="mean", at=moment).cells()[0][2:] == ["20.000", "5.000"]
    seconds = flpbench.compare(FOLDER, "seconds_to_best").scores.iloc[0]
    assert seconds.steady < 0.3 <= seconds.late


@pytest.mark.slow
def test_a_run_renews_the_report_and_leaves_only_the_users_files():
    """`run` writes the campaign's own table, and removes the ablation of an earlier `report`."""
    keys = planted_campaign(THREE, paper={"solvers": ["poor"], "columns": ["mean"]}, report=True)
    flpbench.run_campaign(keys | {"instances": ["north/a"]})
    flpbench.report(FOLDER, baseline="good")
    report = Path(FOLDER, "report")
    assert (report / "ablation.tex").exists()
    (report / "mine.tex").write_text("mine")
    flpbench.run_campaign(keys)
    assert not list(report.glob("ablation.*"))
    assert (report / "mine.tex").read_text() == "mine"
    table = pd.read_csv(report / "paper.csv", index_col=0)
    assert table.loc["south/c"].tolist() == pytest.approx([300, 9])


@pytest.mark.slow
def test_the_targets_share_agrees_with_the_rows_gaps():
    """The share at a target of 2% is that of the rows whose gap is at most 2%."""
    runs = run_planted({"mine": {"gap": 2, "spread": 1}}, seeds=10)
    flpbench.report(FOLDER, target=2, output="elsewhere")
    table = pd.read_csv("elsewhere/report/primal_integral.csv")
    share = 100 * (runs.gap_pct < 2.5).mean()
    assert 0 < share < 100
    assert table["Runs at the target (%)"].item() == pytest.approx(share)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--solvers", "god"], ["god", "good"]),
        (["--columns", "worst"], ["--columns", "worst"]),
        (["--at", "150%"], ["--at", "100%"]),
        (["--at", "50%"], ["without a time limit"]),
        (["--label", "a b}"], ["--label"]),
    ],
)
def test_a_bad_flag_is_refused(cli, flags, words):
    """One line names the flag and the cause, and no report is written."""
    run_planted({"good": {}})
    cli("report", FOLDER, *flags).refuses(*words)
    assert not Path(FOLDER, "report.html").exists()


def test_the_paragraph_has_the_rows_levels_and_model():
    """It describes both commands, although the second had only one level."""
    uncertainty = {"distribution": "gamma", "replications": 0, "penalty": "add", "threshold": 5}
    run_planted({"good": {}}, levels=[0, 5], uncertainty=uncertainty)
    run_planted({"good": {}}, levels=[20], uncertainty=uncertainty)
    text = paragraph()
    for words in ("were 0, 5 and 20", "gamma-distributed", "penalty = add", "3 of our own"):
        assert words in text
