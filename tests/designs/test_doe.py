"""`flpbench doe` on a solver with planted effects."""

import json
from pathlib import Path

import pytest

import flpbench
from flpbench.campaign.tracking.client import connect
from tests.studies.planted import PLANTED, study


@pytest.mark.slow
def test_a_design_recovers_its_effects_in_shuffled_order_and_logs_them(cli):
    """The planted effects come out, the order is random, and MLflow gets the tests."""
    file = study(
        factors={"a": [1, 7], "b": [0.2, 0.4], "c": [0, 2]},
        blocks=2,
        seeds=3,
        centre_points=2,
        tracking="mlflow",
        report=True,
    )
    outcome = cli("doe", file)
    assert outcome.status == 0, outcome.err
    assert "Use a=7, b=0.2" in outcome.out
    runs = flpbench.read_results("results/test").sort_values("finished_at")
    assert len(runs) == (8 + 2) * 2 * 3
    assert (runs.cell_id != runs.cell_id.shift()).sum() > 30
    gap = json.loads(Path("results/test/anova/anova.json").read_text())["responses"][0]
    terms = {term["term"]: term for term in gap["terms"]}
    assert [terms[name]["effect"] for name in "abc"] == pytest.approx([-0.6, 0.2, 0], abs=0.03)
    assert (gap["residual"]["df"], "curvature" in terms) == (20 - 1 - 1 - 7 - 1, True)
    assert "ANOVA of gap_pct" in Path("results/test/report.html").read_text()

    assert "60 of 60 runs are already stored" in cli("doe", file).err
    client = connect("sqlite:///results/mlflow.db")
    (logged,) = client.search_runs(
        [client.get_experiment_by_name("test").experiment_id], "run_name = 'ANOVA'"
    )
    assert logged.data.metrics["gap_pct/p/a:b"] == terms["a:b"]["p"]
    assert "anova_gap_pct_pareto.png" in [
        each.path for each in client.list_artifacts(logged.info.run_id)
    ]


def test_a_fraction_shows_its_aliases_and_failed_cells_are_named(cli):
    """A fraction names its aliases, and a setting whose runs fail is named too."""
    outcome = cli(
        "doe",
        study(factors={"a": [1, 20], "b": [0.2, 2], "c": [0, 2]}, generators={"c": "a*b"}),
        "responses=[gap_pct]",
    )
    assert "c = a:b" in outcome.out
    Path("planted.py").write_text(
        PLANTED.replace("    noise =", "    assert params.a == 1 or params.c == 0\n    noise =")
    )
    outcome = cli("doe", "study.yaml", "responses=[gap_pct]")
    assert outcome.status == 1
    assert "2 runs failed at a=20, b=2, c=2" in outcome.out


def test_bad_designs_are_refused(cli):
    """Each fault of a design gets one message that names its key."""
    cli("doe", study(factors={"aa": [1, 2]})).refuses("did you mean 'solver.a'")
    cli("doe", study(factors={"a": [1, 99]})).refuses("solver.a=99")
    cli("doe", study(factors={"a": [1]})).refuses("factors.a")
    cli("doe", study(factors={"a": [1, 2]}, responses=["gap_pc"])).refuses("did you mean 'gap_pct'")
    cli("run", "study.yaml").refuses("flpbench doe")


@pytest.mark.slow
@pytest.mark.parametrize("design", ["composite", "box_behnken", "optimal"])
def test_a_quadratic_design_confirms_advice_that_is_a_preset(cli, design):
    """The dry run counts every row, and the preset solves as well as the advice promised."""
    factors = {
        "a": {"low": 7, "high": 15},
        "b": {"low": 0.1, "high": 1},
        "c": {"low": 0, "high": 4},
    }
    file = study(design=design, factors=factors, seeds=2, confirm=3, responses=["gap_pct"])
    planned = cli("doe", file, "--dry-run").out
    assert "significantly better" in cli("doe", file).out
    assert str(len(flpbench.read_results("results/test"))) in planned.split()
    found = json.loads(Path("results/test/anova/anova.json").read_text())
    setting = found["recommendation"]["setting"]
    assert (setting["a"], setting["b"]) == (7, 0.1)
    solved = cli("solve", "net0", "format=orlib", "solver=results/test/recommended.yaml", "--json")
    assert 1001 <= solved.json["objective"] <= 1002


@pytest.mark.slow
def test_a_sequential_design_keeps_to_its_runs_and_resumes(cli):
    """A second command makes no run, and gives the same advice."""
    factors = {"a": {"low": 7, "high": 20}, "b": {"low": 0, "high": 2}}
    file = study(design="sequential", factors=factors, max_runs=100, seeds=1, responses=["gap_pct"])
    first = cli("doe", file)
    runs = flpbench.read_results("results/test")
    assert 90 <= len(runs) <= 100
    assert "Use a=7, b=0" in first.out
    assert cli("doe", file).out == first.out
    assert flpbench.read_results("results/test").finished_at.max() == runs.finished_at.max()
    assert "finished" in cli("status", "results/test").out
    cli("doe", file, "max_runs=10").refuses("max_runs=10 is too few")


def test_a_parameter_of_the_rows_is_a_factor_of_anova(cli):
    """`anova` finds the planted effect of a parameter that only `params` holds."""
    cli("doe", study(factors={"a": [1, 7], "b": [0.2, 0.4]}, seeds=3))
    arguments = ["results/test/runs.parquet", "--response", "gap_pct", "--factors", "a,b"]
    terms = {each["term"]: each for each in cli("anova", *arguments, "--json").json["terms"]}
    assert terms["a"]["effect"] == pytest.approx(-0.6, abs=0.06)
