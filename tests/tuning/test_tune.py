"""`flpbench tune` on a solver with planted effects."""

import json
from pathlib import Path

import flpbench
from tests.studies.planted import study


def test_tuning_races_resumes_and_judges_on_unseen_runs(cli):
    """More trials keep the earlier ones, and the verdict uses other seeds and instances."""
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
    assert [each["params"] for each in trials[:16]] == [each["params"] for each in earlier]
    assert sum(trial["runs"] for trial in trials) < 0.75 * 32 * 6
    runs = flpbench.read_results("results/test")
    assert set(runs[runs.instance.isin(tests)].seed).isdisjoint(
        runs[~runs.instance.isin(tests)].seed
    )
    tuned = cli("solve", "net8", "format=orlib", "solver=results/test/tuned.yaml", "--json").json
    assert tuned["objective"] < 1005


def test_bad_studies_are_refused(cli):
    """A range that the solver refuses, and a test on training instances, each get a message."""
    cli("tune", study(space={"a": {"low": 0, "high": 50}})).refuses("space.a", "50")
    cli("tune", study(space={"a": [1, 2]}, test_instances=["net0"])).refuses("not tuned on")
