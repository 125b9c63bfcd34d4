"""A campaign makes each run of its grid once, whatever happens to the runs or the driver."""

import json
import resource
import shutil
import signal
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import flpbench
from flpbench.campaign.execution.cores import allowed_cores
from flpbench.campaign.grid import layout as grid
from flpbench.results.folder import ResultsFolder
from flpbench.results.store import open_store
from tests.helpers import (
    MOODY,
    campaign,
    campaign_file,
    is_gone,
    num_rows,
    stable,
    start,
    wait_until,
)

LOGGED = {"solver.log": "calls"}


def num_calls():
    return len(Path("calls").read_text().split())


@pytest.fixture
def grid_outcome(cli):
    """Run two solvers, one of them swept, on two instances with two seeds."""
    solvers = ["savings", {"name": "tspr", "starts": 2, "elite_size": [2, 3]}]
    outcome = cli("run", campaign_file(instances=["med/500-1*00"], solvers=solvers, seeds=[4, 9]))
    assert outcome.status == 0
    return outcome


def test_the_grid_has_a_row_with_its_gap_for_each_run(grid_outcome):
    """The gaps are to the catalogue's values."""
    runs = pd.read_parquet("results/test/runs.parquet")
    assert len(runs) == runs.run_id.nunique() == 2 * 3 * 2
    assert set(runs.best_known) == {326790, 99169}
    assert runs.gap_pct.tolist() == pytest.approx(
        (100 * (runs.objective / runs.best_known - 1)).tolist()
    )


def test_a_campaign_prints_its_summary_and_its_progress(grid_outcome):
    """The summary tells swept settings apart."""
    assert ["med/500-100", "savings", "2", "0", "2.028", "2.028", "0.000"] in [
        line.split()[:7] for line in grid_outcome.out.splitlines()
    ]
    assert "tspr(elite_size=3)" in grid_outcome.out
    assert "12/12 runs" in grid_outcome.err


def test_a_stored_run_is_the_one_that_solve_makes(grid_outcome):
    """Its solution and its trace have the row's cost, and `solve` repeats it."""
    runs = pd.read_parquet("results/test/runs.parquet")
    run, results = runs[runs.solver == "tspr"].iloc[0], ResultsFolder("results/test")
    solution = json.loads(results.details("solutions", [run.run_id])["solution"][0].as_py())
    assert flpbench.check(run.instance, solution).objective == run.objective
    assert (
        results.details("traces", [run.run_id])["trace_objective"][0].as_py()[-1] == run.objective
    )
    alone = flpbench.solve(
        run.instance,
        "tspr",
        seed=int(run.seed),
        settings={f"solver.{k}": v for k, v in json.loads(run.params).items()},
    )
    assert (alone.solution, alone.row["run_id"]) == (solution, run.run_id)


def test_the_stored_config_runs_the_same_grid(grid_outcome, cli):
    """Nothing is left to run."""
    assert "12 of 12 runs are already stored" in cli("run", "results/test/config.yaml").err


def test_a_rerun_does_only_what_is_missing():
    """A third seed costs one more call, and the first two rows stay."""
    first = flpbench.run_campaign(campaign(), LOGGED)
    more = flpbench.run_campaign(campaign(seeds=3), LOGGED)
    assert num_calls() == 3
    assert more.finished_at[:2].tolist() == first.finished_at.tolist()


@pytest.mark.parametrize(
    "change",
    [
        {"solver.seconds": 0.001},
        {"time_limit": 50},
        {"uncertainty.penalty": "add", "uncertainty.threshold": 9},
    ],
)
def test_changed_settings_never_reuse_a_row_nor_share_a_summary_line(change):
    """A parameter, a limit and an uncertainty key each make runs of their own."""
    first, second = (
        flpbench.run_campaign(campaign(levels=[1]), LOGGED | each) for each in ({}, change)
    )
    assert num_calls() == 4
    assert not set(first.run_id) & set(second.run_id)
    assert flpbench.read_results("results/test").groupby(["case", "variant"]).size().tolist() == [
        2,
        2,
    ]


def test_changed_content_is_said_and_run_again(cli):
    """The rows then have the cost on the new content."""
    Path("net").write_text("1 1\n0 5\n1\n3\n")
    cli("run", campaign_file(instances=["net"]))
    Path("net").write_text("1 1\n0 6\n1\n3\n")
    assert "content of net has changed" in cli("run", "test.yaml").err
    assert flpbench.read_results("results/test").objective.tolist() == [9, 9]
    assert pd.read_parquet("results/test/superseded").objective.tolist() == [8, 8]


def test_rows_of_changed_code_are_kept_apart_or_set_aside(cli):
    """`changed_code=keep` keeps them as a variant of their own, until a command without it."""
    shutil.copy(MOODY, "mine.py")
    Path("net").write_text("1 1\n0 6\n1\n3\n")
    command = ["run", campaign_file(instances=["net"], solvers=["mine.py"])]
    cli(*command)
    Path("mine.py").write_text(Path(MOODY).read_text() + "\nEDITED = True\n")
    assert "They are kept" in cli(*command, "changed_code=keep", "seeds=3").err
    assert flpbench.read_results("results/test").variant.nunique() == 2
    assert "code of moody has changed" in cli(*command, "seeds=3").err
    assert flpbench.read_results("results/test").solver_code.nunique() == 1
    assert pd.read_parquet("results/test/superseded").objective.tolist() == [9, 9]


@pytest.mark.slow
def test_every_ending_gets_its_row_and_the_campaign_goes_on(cli):
    """A solver that raises, lies, dies, hangs or bloats gets the status that says so."""
    moods = {
        "fine": "feasible",
        "raises": "error",
        "wrong": "invalid",
        "boasts": "invalid",
        "dies": "error",
        "hangs": "timeout",
        "hangs_with_incumbent": "feasible",
        "bloats": "out_of_memory",
    }
    file = campaign_file(
        solvers=[{"name": MOODY, "mood": list(moods)}],
        seeds=1,
        time_limit=2,
        grace=0.5,
        memory_limit="600MB",
        executor={"name": "serial", "retries": 1},
    )
    outcome = cli("run", file)
    assert outcome.status == 1
    assert "ZeroDivisionError: on purpose" in outcome.out
    runs = flpbench.read_results("results/test")
    runs.index = [json.loads(each)["mood"] for each in runs.params]
    assert runs.status.to_dict() == moods
    assert "status 3, in each of 2 attempts" in runs.error["dies"]
    assert runs.objective["hangs_with_incumbent"] == runs.objective["fine"]
    assert "killed" in runs.error["hangs_with_incumbent"]
    assert 2.5 <= runs.seconds["hangs"] < 60


FAILING = ["solver.mood=raises", "solver.log=calls"]


def test_fail_fast_stops_at_the_first_failure(cli):
    """The same command without it makes the other runs."""
    command = ["run", campaign_file(seeds=5), *FAILING]
    assert cli(*command, "fail_fast=true").status == 1
    assert num_rows() == 1
    assert (cli(*command).status, num_calls()) == (1, 5)


def test_retry_failed_replaces_the_failed_rows(cli):
    """Each run is made twice, and has one row."""
    command = ["run", campaign_file(seeds=5), *FAILING]
    cli(*command)
    cli(*command, "retry_failed=true")
    assert (num_rows(), num_calls()) == (5, 10)


def test_references_are_computed_once_and_named():
    """A computed reference is kept in the folder, and `reference.unproved` picks its kind."""
    keys = campaign(instances=["med-like/60-10-5"], reference={"enabled": True})
    runs = flpbench.run_campaign(keys)
    optimum = flpbench.solve("med-like/60-10-5", "mip").objective
    assert runs.best_known.isna().all()
    assert set(runs.reference_kind) == {"optimum"}
    assert runs.gap_pct.tolist() == pytest.approx((100 * (runs.objective / optimum - 1)).tolist())
    (stored,) = Path("results/test/shared").iterdir()
    stored.write_text(json.dumps({"status": "feasible", "objective": 2e5, "bound": 1e5}))
    for seed, unproved, expected in (
        (3, "bound", (1e5, "bound")),
        (4, "best_found", (2e5, "best found")),
    ):
        (run,) = flpbench.run_campaign(
            keys, {"seed": seed, "reference.unproved": unproved}
        ).itertuples()
        assert (run.reference, run.reference_kind) == expected


def test_shards_merge_into_the_whole(cli):
    """Three shards give the rows of one campaign, however often they are merged."""
    file = campaign_file(instances=["med-like/20-10-1", "med-like/25-10-1"], seeds=5, levels=[0, 2])
    for shard in ("1/3", "2/3", "3/3"):
        assert cli("run", file, f"shard={shard}", "solver.log=calls").status == 0
    assert num_calls() == 10
    assert len(cli("status", "test", "--json").json) == 3
    for _ in range(2):
        assert cli("merge", "results/test", "tracking=none", "report=false").status == 0
    assert stable(flpbench.read_results("results/test")).equals(
        stable(flpbench.run_campaign(file, LOGGED | {"output": "whole"}))
    )
    assert len(ResultsFolder("results/test").details("solutions")) == 20
    assert cli("status", "test", "--json").json["state"] == "finished"


def test_instances_that_do_not_fit_are_read_again(monkeypatch):
    """The rows are the same when the driver keeps no instance in memory."""
    keys = campaign(instances=["med-like/20-10-1", "med-like/25-10-1"], shuffle=True)
    kept = flpbench.run_campaign(keys)
    monkeypatch.setattr(grid, "RESIDENT_BYTES", 0)
    assert stable(flpbench.run_campaign(keys, {"output": "again"})).equals(stable(kept))


def test_what_a_kill_left_half_written_is_passed_over(cli):
    """The whole rows are read, and the campaign goes on."""
    cli("run", file := campaign_file())
    Path("results/test/journal.jsonl").write_text('{"run_id": "cut sho')
    Path("results/test/.runs.parquet.1.tmp").write_text("half")
    assert num_rows() == 2
    assert (cli("run", file, "seeds=3").status, num_rows()) == (0, 3)


def test_a_second_driver_is_refused(cli):
    """`status` sees the first one."""
    cli("run", file := campaign_file())
    with open_store(Path("results/test")):
        cli("run", file).refuses("another flpbench")
        assert cli("status", "test", "--json").json["state"] == "running"


def test_a_full_disk_keeps_the_rows(cli):
    """A limit on file size fails writes just as a full disk does."""
    file = campaign_file(seeds=300)
    cli("run", file, "seeds=2")
    driver = start(
        "run", file, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, 60_000))
    )
    output = driver.communicate()[0]
    assert (driver.returncode, "rows are safe" in output, "Traceback" in output) == (
        1,
        True,
        False,
    ), output
    assert 2 < num_rows() < 300
    cli("run", file)
    assert sorted(flpbench.read_results("results/test").seed) == list(range(1, 301))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGKILL, -9)]
)
def test_a_stopped_driver_keeps_its_rows_and_leaves_nothing(number, status):
    """After any signal the rows are there, and the child processes are gone."""
    driver = start(
        "run",
        campaign_file(seeds=500, time_limit=99),
        "solver.seconds=0.1",
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    before = wait_until(lambda: num_rows() >= 3 and num_rows())
    family = driver.children(recursive=True)
    driver.send_signal(number)
    assert "Traceback" not in driver.communicate()[0]
    assert driver.returncode == status
    assert before <= num_rows() < 500
    assert family
    wait_until(lambda: all(map(is_gone, family)), 20)


def test_results_of_a_later_format_are_refused(cli):
    """The file is left as it is."""
    cli("run", campaign_file())
    table = pq.read_table("results/test/runs.parquet")
    pq.write_table(
        table.drop_columns("format_version").append_column("format_version", pa.array([2, 2])),
        "results/test/runs.parquet",
    )
    cli("run", "test.yaml").refuses("format 2", "upgrade")
    assert pq.read_table("results/test/runs.parquet")["format_version"].to_pylist() == [2, 2]


def test_cores_respect_cgroups_and_slurm(tmp_path, monkeypatch):
    """The tightest of the affinity, Slurm's allocation and a parent cgroup's quota holds."""
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64))
    assert allowed_cores({}, tmp_path) == 64
    assert allowed_cores({"SLURM_CPUS_PER_TASK": "12"}, tmp_path) == 12
    for name, text in {
        "proc/self/cgroup": "0::/job/step",
        "sys/fs/cgroup/job/step/cpu.max": "max 100000",
        "sys/fs/cgroup/job/cpu.max": "850000 100000",
    }.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    assert allowed_cores({"SLURM_CPUS_PER_TASK": "12"}, tmp_path) == 8
