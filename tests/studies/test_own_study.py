"""A script's own study, and through it the runner's promises to every study."""

from pathlib import Path

import pandas as pd
import pytest

import flpbench
from tests.helpers import campaign, stable

# Opening site k alone costs 100 (k + 1) + 6, so site 0 is optimal.
TINY = {"name": "tiny", "instance": flpbench.UflpInstance.from_matrix([100, 200, 300], [[6, 6, 6]])}
PICK = """
import time
import flpbench

class Params(flpbench.Parameters):
    site: int = flpbench.Field(0, ge=0, le=2)
    seconds: float = 0.0

@flpbench.solver("pick", problem="uflp", params=Params)
def solve(instance, params, rng, budget):
    with open("calls", "a") as calls:
        calls.write("x")
    time.sleep(params.seconds)
    return flpbench.Result(instance.solution([params.site]), metrics={"twice": 2 * params.site})
"""


def keys(**more):
    Path("pick.py").write_text(PICK)
    Path("known.csv").write_text("instance,best_known\ntiny,106\n")
    return campaign(instances=[TINY], solvers=["pick.py"], best_known="known.csv") | more


def num_calls():
    return len(Path("calls").read_text())


def test_evaluate_gives_each_settings_rows_with_their_gaps():
    """The rows are in the order of the settings, and equal a campaign's."""
    with flpbench.Study(keys()) as study:
        runs = study.evaluate([{"site": 2}, {"site": 1}])
    assert list(zip(runs.setting, runs.seed, runs.twice, strict=True)) == [
        (0, 1, 4),
        (0, 2, 4),
        (1, 1, 2),
        (1, 2, 2),
    ]
    assert list(runs.gap_pct) == pytest.approx([200 / 1.06] * 2 + [100 / 1.06] * 2)
    swept = flpbench.run_campaign(keys(output="swept"), {"solver.site": [1, 2]})
    assert stable(runs).equals(stable(swept))


def test_no_run_is_made_twice():
    """Neither one that is asked for twice at once, nor one that an earlier script stored."""
    for _ in range(2):
        with flpbench.Study(keys()) as study:
            assert len(study.evaluate([{"site": 1}, {"site": 1}, {}], seeds=[5])) == 3
    assert num_calls() == 2


def test_runs_can_be_submitted_between_two_rows():
    """Each row leads to the next setting, and the stream ends when none is left."""
    seen = []
    with flpbench.Study(keys(seeds=1)) as study:
        study.submit({"site": 0})
        for row in study.rows():
            seen.append(row["objective"])
            if (site := row["setting"]["site"]) < 2:
                study.submit({"site": site + 1})
    assert seen == [106, 206, 306]


def test_evaluate_leaves_submitted_runs_for_the_stream():
    """The two ways of asking can be mixed."""
    with flpbench.Study(keys(seeds=1)) as study:
        study.submit({"site": 2})
        assert list(study.evaluate([{"site": 1}]).objective) == [206]
        assert [row["objective"] for row in study.rows()] == [306]


def test_a_study_writes_neither_its_rows_nor_its_grid_between_steps():
    """The files are the same ones after many steps as before."""
    with flpbench.Study(keys()) as study:
        files = [study.folder / name for name in ("runs.parquet", "grid.json")]
        study.evaluate([{}])
        before = [each.stat().st_mtime_ns for each in files]
        for seed in range(10, 20):
            study.evaluate([{"site": 1}], seeds=[seed])
        assert [each.stat().st_mtime_ns for each in files] == before
    assert len(pd.read_parquet(files[0])) == 12


def test_rerun_repeats_only_what_the_study_asks_for():
    """The other rows stay, and the replaced one is set aside."""
    with flpbench.Study(keys()) as study:
        study.evaluate([{"site": 1}, {"site": 2}])
    with flpbench.Study(keys(rerun="all")) as study:
        for _ in range(2):
            study.evaluate([{"site": 1}], seeds=[1])
    assert (num_calls(), len(flpbench.read_results(study.folder))) == (5, 4)
    assert list(pd.read_parquet(study.folder / "superseded").objective) == [206]


def test_a_study_that_breaks_off_keeps_its_rows_and_is_not_finished(cli):
    """`status` can tell, although the study never said how many runs it would make."""

    def break_off():
        with flpbench.Study(keys()) as study:
            study.evaluate([{}])
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        break_off()
    status = cli("status", "test", "--json").json
    assert (status["state"], status["done"]) == ("stopped", 2)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([{"site": 9}],), "solver.site=9"),
        (([{"sight": 1}],), "did you mean 'solver.site'"),
        (({"site": 1},), "a list of settings"),
        (([{}], ["tinny"]), "did you mean 'tiny'"),
        (([{}], None, 3), "seeds=3"),
    ],
)
def test_a_bad_request_is_refused_before_any_run(arguments, words):
    """The study can go on afterwards."""
    with flpbench.Study(keys()) as study:
        with pytest.raises(flpbench.InputError, match=words):
            study.evaluate(*arguments)
        assert not Path("calls").exists()
        assert len(study.evaluate([{}])) == 2


@pytest.mark.slow
def test_on_ray_a_slow_run_holds_up_no_other():
    """Each quick run is submitted only when the one before has ended, and all pass the slow one."""
    order = []
    with flpbench.Study(keys(seeds=1, executor={"name": "ray", "workers": 2})) as study:
        study.evaluate([{"seconds": 1.0}], seeds=range(6))
        study.submit({"site": 2, "seconds": 15.0})
        study.submit({"site": 1}, seeds=[1])
        for row in study.rows():
            order.append(row["params"]["site"])
            if order[-1] == 1 and row["seed"] < 5:
                study.submit({"site": 1}, seeds=[row["seed"] + 1])
    assert order == [1, 1, 1, 1, 1, 2]
