import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from omegaconf import OmegaConf

import flpbench
from tests.helpers import campaign


class Params(flpbench.Parameters):
    step: int = 2


@flpbench.solver("spaced", problem="uflp", params=Params)
def spaced(instance, params, rng, budget):
    solution = instance.solution(np.arange(0, instance.num_facilities, params.step))
    budget.record(10**7)
    return flpbench.Result(solution)


@pytest.fixture
def runs():
    keys = {
        "instances": [f"med-like/20-10-{seed}" for seed in (1, 2, 3)],
        "reference": {"enabled": True},
    }
    return flpbench.run_campaign(
        campaign(solvers=["auto", {"name": spaced, "label": "$x$"}], **keys)
    )


def test_compare_equals_the_command(cli, runs):
    printed, found = cli("compare", "results/test", "--json").json, flpbench.compare(runs)
    assert found.pairs.to_dict("records") == printed["pairs"]
    assert list(found.summary.solver) == ["auto", "$x$"]
    costs = flpbench.compare("results/test", "objective").summary.set_index("solver").mean_objective
    assert costs.to_dict() == pytest.approx(runs.groupby("solver").objective.mean().to_dict())
    with pytest.raises(flpbench.InputError, match="no column"):
        flpbench.compare(runs[["solver", "objective"]])


def test_plots_draw_on_the_callers_axes_and_keep_labels_as_text(runs):
    for name in ("convergence", "profile", "boxes"):
        ax = Figure().subplots()
        assert getattr(flpbench.plots, name)(runs, ax) is ax
        labels = ax.get_legend().get_texts()
        assert {each.get_text() for each in labels} == {"auto", "$x$"}
        assert not any(each.get_parse_math() for each in labels)
    with pytest.warns(UserWarning, match="no difference can be significant"):
        assert len(flpbench.plots.ranks("results/test", Figure().subplots()).texts) == 2
    solution = flpbench.read_solution("results/test", runs.run_id[0])
    assert flpbench.check(runs.instance[0], solution).objective == runs.objective[0]
    drawn = flpbench.plots.map(runs.instance[0], solution, Figure().subplots())
    assert len(drawn.collections[-1].get_offsets()) == len(solution["open"])


def test_anova_and_simulate_equal_the_commands(cli):
    table = pd.DataFrame({"a": [1, 2] * 6, "b": ["x", "x", "y", "y"] * 3})
    table["y"] = np.random.default_rng(0).normal(table.a)
    table.to_csv("table.csv", index=False)
    printed = cli("anova", "table.csv", "--response", "y", "--factors", "a,b", "--json").json
    pd.testing.assert_frame_equal(
        flpbench.anova(table, "y", ["a", "b"]).terms, pd.DataFrame(printed["terms"])
    )
    Path("solution.json").write_text(json.dumps(solution := {"open": [1, 2]}))
    keys = {"uncertainty.level": 10, "replications": 500}
    words = [f"{key}={value}" for key, value in keys.items()]
    printed = cli("simulate", "med-like/20-10-1", "solution.json", *words, "--json").json
    profile = flpbench.simulate("med-like/20-10-1", solution, keys)
    assert (profile.mean, profile.quantiles) == (printed["mean"], printed["quantiles"])


def test_numpy_values_ranges_and_dictconfigs_are_their_plain_forms():
    first = flpbench.run_campaign(campaign(seeds=[1, 2]))
    for keys in (
        campaign(seeds=np.arange(1, 3)),
        campaign(seeds=range(1, 3)),
        OmegaConf.create(campaign()),
    ):
        assert list(flpbench.run_campaign(keys).finished_at) == list(first.finished_at)


def test_a_captured_value_is_part_of_a_solvers_code():
    def opening(site):
        @flpbench.solver("one", problem="uflp")
        def solve(instance, params, rng, budget):
            return flpbench.Result(instance.solution([site]))

        return solve

    instances = [{"name": "two", "instance": flpbench.UflpInstance.from_matrix([1, 5], [[1, 1]])}]
    first, again, other = (
        flpbench.run_campaign(campaign(instances=instances, solvers=[opening(site)], seeds=1))
        for site in (0, 0, 1)
    )
    assert again.finished_at[0] == first.finished_at[0]
    assert (first.objective[0], other.objective[0]) == (2, 6)


def test_a_sibling_module_is_watched_and_its_traceback_kept(cli):
    Path("method").mkdir()
    Path("method/moves.py").write_text("def choose():\n    return {}[3]\n")
    Path("method/mine.py").write_text(
        "import flpbench, moves\n"
        "@flpbench.solver('mine', problem='uflp')\n"
        "def solve(instance, params, rng, budget):\n"
        "    return flpbench.Result(instance.solution([moves.choose()]))\n"
    )
    keys = campaign(solvers=["method/mine.py"], seeds=1)
    assert flpbench.run_campaign(keys).status[0] == "error"
    assert 'method/moves.py", line 2' in cli("log", "results/test").out
    Path("method/moves.py").write_text("def choose():\n    return 3\n")
    assert flpbench.run_campaign(keys).status[0] == "feasible"


def test_reprs_are_short():
    run = flpbench.solve("med/500-10", spaced)
    assert repr(spaced) == "<solver spaced(step=2) for uflp>"
    assert repr(run).startswith("Run(status='feasible', objective=")
    assert len(repr(run)) < 120
