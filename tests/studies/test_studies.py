import json
from pathlib import Path

import pytest
import yaml

import flpbench
from flpbench.campaign.tracking.client import connect
from tests.helpers import campaign

# Its cost is 1000 + |a - 7| + 10 b, and a little noise, whatever c is.
PLANTED = """
import flpbench

class Params(flpbench.Parameters):
    a: int = flpbench.Field(0, ge=0, le=20)
    b: float = flpbench.Field(1.0, ge=0, le=2)
    c: int = 0

@flpbench.solver("planted", problem="uflp", params=Params)
def solve(instance, params, rng, budget):
    noise = rng.random(100)[(params.a + 7 * params.c + int(31 * params.b)) % 100]
    return flpbench.Result({"open": [round(10 * (abs(params.a - 7) + 10 * params.b + noise))]})
"""


def study(**keys):
    """Facility i of each instance costs 1000 + i / 10, and a little for the instance."""
    Path("planted.py").write_text(PLANTED)
    for number in range(9):
        Path(f"net{number}").write_text(
            "400 1\n"
            + "".join(f"0 {1000 + i / 10}\n" for i in range(400))
            + "1\n"
            + f"{number / 1000} " * 400
        )
    keys = campaign(instances=["net0"], format="orlib", reference={"enabled": True}) | keys
    del keys["solvers"]
    Path("study.yaml").write_text(yaml.safe_dump(keys | {"solver": "planted.py"}, sort_keys=False))
    return "study.yaml"


def test_a_design_recovers_its_effects_in_shuffled_order_and_logs_them(cli):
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
    cli("doe", study(factors={"aa": [1, 2]})).refuses("did you mean 'solver.a'")
    cli("doe", study(factors={"a": [1, 99]})).refuses("solver.a=99")
    cli("doe", study(factors={"a": [1]})).refuses("factors.a")
    cli("doe", study(factors={"a": [1, 2]}, responses=["gap_pc"])).refuses("did you mean 'gap_pct'")
    cli("run", "study.yaml").refuses("flpbench doe")
    cli("tune", study(space={"a": {"low": 0, "high": 50}})).refuses("space.a", "50")
    cli("tune", study(space={"a": [1, 2]}, test_instances=["net0"])).refuses("not tuned on")


def test_tuning_races_resumes_and_judges_on_unseen_runs(cli):
    tests = [f"net{number}" for number in range(3, 9)]
    file = study(
        instances=["net0", "net1", "net2"],
        test_instances=tests,
        space={"a": {"low": 0, "high": 20}, "b": {"low": 0, "high": 2}},
        trials=16,
        test_seeds=2,
    )
    assert cli("tune", file).status == 0
    earlier = json.loads(Path("results/test/tuning.json").read_text())["trials"]
    outcome = cli("tune", file, "trials=32")
    assert "wins on 6, ties on 0 and loses on 0, which is significant" in outcome.out
    trials = json.loads(Path("results/test/tuning.json").read_text())["trials"]
    assert trials[:16] == earlier
    assert sum(trial["runs"] for trial in trials) < 0.75 * 32 * 6
    runs = flpbench.read_results("results/test")
    assert set(runs[runs.instance.isin(tests)].seed).isdisjoint(
        runs[~runs.instance.isin(tests)].seed
    )
    tuned = cli("solve", "net8", "format=orlib", "solver=results/test/tuned.yaml", "--json").json
    assert tuned["objective"] < 1005
