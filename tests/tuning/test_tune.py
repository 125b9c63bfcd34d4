"""`flpbench tune` on solvers with planted effects."""

import json
import shutil
from pathlib import Path

import pytest
import yaml

import flpbench
from tests.studies.planted import study

TRAINING, TESTS = ["net0", "net1", "net2"], [f"net{number}" for number in range(3, 9)]
SPACE = {"a": {"low": 0, "high": 20}, "b": {"low": 0, "high": 2}}

# It notes its arguments, and opens the site that `--site` names, or a dear one.
PROGRAM = """
out=$1; shift; echo "$@" >> calls.log
site=399
while [ $# -gt 0 ]; do [ "$1" = --site ] && site=$2; shift; done
echo "{\\"open\\": [$site]}" > "$out"
"""
PARAMETERS = """
mode  "--mode="  c  (plain, warm)
heat  "--heat "  r  (0, 1)  | mode == "warm"
site  "--site "  o  (0, 100, 200)

[forbidden]
mode == "warm" & site == 0
"""
# It finds the best site after `pause` twentieths of a second, unless it is told to stop.
SLOW = """
import time
import flpbench

class Params(flpbench.Parameters):
    pause: int = 4

@flpbench.solver("slow", problem="uflp", params=Params)
def solve(instance, params, rng, budget):
    while budget.elapsed < params.pause / 20 and not budget.expired:
        time.sleep(0.002)
    return flpbench.Result({"open": [399 if budget.expired else 0]})
"""


def planted(**keys):
    return study(**{"instances": TRAINING, "test_instances": TESTS, "space": SPACE} | keys)


def with_solver(solver, **keys):
    """Write a study of another solver on the planted instances, and return its file."""
    file = Path(planted(**keys))
    file.write_text(yaml.safe_dump(yaml.safe_load(file.read_text()) | {"solver": solver}))
    return str(file)


def stored(name="tuning", folder="results/test"):
    return json.loads(Path(folder, f"{name}.json").read_text())


def test_tuning_resumes_and_judges_on_unseen_runs(cli):
    """More trials keep the earlier ones, and the verdict uses other seeds and instances."""
    file = planted(trials=16, test_seeds=2)
    assert cli("tune", file).status == 0
    earlier = [each["params"] for each in stored()["trials"]]
    outcome = cli("tune", file, "trials=32")
    assert "32 settings were tried" in outcome.out
    assert "wins on 6, ties on 0 and loses on 0, which is significant" in outcome.out
    assert [each["params"] for each in stored()["trials"][:16]] == earlier
    runs = flpbench.read_results("results/test")
    is_test = runs.instance.isin(TESTS)
    assert set(runs[is_test].seed).isdisjoint(runs[~is_test].seed)
    tuned = cli("solve", "net8", "format=orlib", "solver=results/test/tuned.yaml", "--json").json
    assert tuned["objective"] < 1005


@pytest.mark.slow
def test_the_report_has_the_winner_against_the_defaults_and_no_other_setting(cli):
    tuned = flpbench.tune(planted(max_runs=60, test_seeds=2, space=SPACE | {"c": [0, 1]}))
    assert list(tuned.importance)[-1] == "c"
    assert sum(tuned.importance.values()) == pytest.approx(1)
    assert cli("report", "results/test").status == 0
    report = Path("results/test/report")
    runs = flpbench.read_results("results/test")
    test = runs[runs.instance.isin(TESTS)]
    means = test.groupby(test.params.map(json.loads).eq(tuned.best)).gap_pct.mean()
    last_line = (report / "paper.csv").read_text().splitlines()[-1].split(",")
    assert last_line[0] == "Mean"
    assert list(map(float, last_line[1:3])) == pytest.approx([means[False], means[True]])
    assert f"b,numbers from 0 to 2,1,{tuned.best['b']:g}," in (
        (report / "paper_parameters.csv").read_text().replace(".0,", ",")
    )
    compared = cli("compare", "results/test", "--json").json
    assert compared["mean_ranks"] == {"planted (winner)": 1, "planted (default)": 2}
    assert "mean rank" not in (report / "paper.tex").read_text()
    assert {"importance.pdf", "ablation_path.pdf", "progress.pdf"} <= {
        each.name for each in report.iterdir()
    }


@pytest.mark.slow
def test_a_study_makes_the_same_runs_under_ray_and_after_losing_its_last_batches(cli):
    """A second command on a finished study then runs nothing."""
    file = planted(max_runs=60, test_seeds=1)
    assert cli("tune", file).status == 0
    serial = flpbench.read_results("results/test")
    assert cli("tune", file, "executor=ray", "executor.workers=2", "output=ray").status == 0
    assert set(flpbench.read_results("ray").run_id) == set(serial.run_id)

    shutil.copytree("results/test", "killed")
    search = stored("tuning_search") | {"is_finished": False}
    Path("killed/tuning_search.json").write_text(
        json.dumps(search | {"batches": search["batches"][:7]})
    )
    assert "has not finished" in flpbench.report("killed").read_text()
    for folder in ("killed", "results/test"):
        assert cli("tune", file, f"output={folder}").status == 0
        assert set(flpbench.read_results(folder).finished_at) == set(serial.finished_at)
        assert stored(folder=folder)["winner"] == stored(folder="ray")["winner"]


@pytest.mark.slow
def test_an_edited_solver_is_searched_anew_and_a_lower_limit_drops_nothing(cli):
    file = planted(max_runs=40, test_seeds=1)
    assert "in 40 runs" in cli("tune", file).out
    runs = flpbench.read_results("results/test")
    assert "they all count" in cli("tune", file, "max_runs=20").err
    assert set(flpbench.read_results("results/test").run_id) == set(runs.run_id)
    assert "from 0 to 9" in cli("tune", file, "space.a.high=9", "--dry-run").out
    Path("planted.py").write_text(Path("planted.py").read_text().replace("a - 7", "a - 17"))
    assert "the search starts again" in cli("tune", file).err
    assert stored()["winner"]["a"] > 12


def test_an_irace_file_gives_a_program_its_switches(cli):
    """The program has no seed, so no call is made twice, and the preset has no inactive value."""
    Path("program.sh").write_text(PROGRAM)
    Path("parameters.txt").write_text(PARAMETERS)
    solver = {"name": "external", "command": ["sh", "program.sh", "{solution}", "{switches}"]}
    file = with_solver(
        solver, space="parameters.txt", instances=["net0"], test_instances=["net1"], max_runs=16
    )
    assert "The winner is external(mode=plain, site=0)." in cli("tune", file).out
    calls = Path("calls.log").read_text().splitlines()
    assert calls[-2:] == ["", "--mode=plain --site 0"]
    assert len(set(calls[:-2])) == len(calls[:-2]) == 16
    assert all(("--heat" in call) == ("warm" in call) for call in calls)
    assert not any("warm" in call and call.endswith("--site 0") for call in calls)
    preset = yaml.safe_load(Path("results/test/tuned.yaml").read_text())
    assert preset["params"] == {"mode": "plain", "site": "0"}


def test_an_inactive_parameter_is_no_part_of_a_name_or_of_the_preset(cli):
    Path("program.sh").write_text(PROGRAM)
    command = ["sh", "program.sh", "{solution}", "--site", "{site}", "--heat", "{heat}"]
    solver = {"name": "external", "command": command, "params": {"site": 100, "heat": 0.5}}
    space = {"site": [0, 100], "heat": {"choices": [0.1, 0.5], "when": {"site": 100}}}
    assert cli("tune", with_solver(solver, space=space, test_instances=["net3"])).status == 0
    assert set(flpbench.read_results("results/test").variant) == {
        "external(site=0)",
        "external(heat=0.1, site=100)",
        "external(heat=0.5, site=100)",
    }
    assert yaml.safe_load(Path("results/test/tuned.yaml").read_text())["params"] == {"site": 0}
    assert cli("solve", "net8", "format=orlib", "solver=results/test/tuned.yaml").status == 0
    assert Path("calls.log").read_text().endswith("--site 0 --heat 0.5\n")


@pytest.mark.slow
def test_tuning_for_time_finds_the_quickest_and_cuts_off_the_slow(cli):
    Path("slow.py").write_text(SLOW)
    keys = {"objective": "time_to_target", "stop_at": 0, "time_limit": 30, "batch": 1}
    space = {"pause": {"choices": [30, 1, 4, 31]}}
    outcome = cli(
        "tune",
        with_solver(
            "slow.py",
            space=space,
            test_instances=["net3"],
            **keys,
            initial=[{"pause": 1}],
            max_runs=12,
        ),
    )
    assert "The winner is slow(pause=1)." in outcome.out
    assert "mean time to the target is lower" in outcome.out
    runs = flpbench.read_results("results/test")
    assert runs[runs.params.str.contains("3")].cutoff_seconds.notna().any()
    assert runs[runs.instance == "net3"].cutoff_seconds.isna().all()


def test_the_default_test_instances_are_a_draw_that_a_folder_keeps(cli):
    file = study(instances=TRAINING + TESTS, space={"a": [0, 7]}, test_seeds=1)
    plans = {cli("tune", file, f"sampler_seed={seed}", "--dry-run").out for seed in range(4)}
    assert len(plans) > 1
    # A released study held out every third instance.
    Path("results/test").mkdir(parents=True)
    Path("results/test/tuning.json").write_text('{"verdict": [], "trials": []}')
    assert "net1, net4, net7\n" in cli("tune", file, "--dry-run").out


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"space": {"a": {"low": 0, "high": 50}}}, ["space.a", "50"]),
        ({"test_instances": ["net0"]}, ["not tuned on"]),
        ({"objective": "time_to_target"}, ["stop_at", "time_limit"]),
        ({"instances": ["net0"], "test_instances": []}, ["a second instance"]),
        ({"max_runs": 2, "initial": [{"a": 1}, {"a": 2}]}, ["2 initial settings"]),
        ({"forbidden": [{"a": 0}]}, ["defaults are forbidden"]),
        ({"max_runs": 3, "levels": [0, 5]}, ["max_runs=3", "4 runs"]),
    ],
)
def test_bad_studies_are_refused(cli, keys, words):
    cli("tune", planted(**keys)).refuses(*words)
