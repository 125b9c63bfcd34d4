import json
import shutil
from contextlib import chdir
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


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """The folder of a campaign of two solvers on three instances."""
    keys = {
        "instances": [f"med-like/20-10-{seed}" for seed in (1, 2, 3)],
        "reference": {"enabled": True},
    }
    folder = tmp_path_factory.mktemp("api")
    with chdir(folder):
        flpbench.run_campaign(campaign(solvers=["auto", {"name": spaced, "label": "$x$"}], **keys))
    return folder / "results/test"


@pytest.fixture
def runs(finished):
    """The campaign's rows, from a copy in the test's own `results/test`."""
    return flpbench.read_results(shutil.copytree(finished, "results/test"))


def test_compare_equals_the_command(cli, runs):
    """`flpbench.compare` gives the pairs that the command prints, and ranks the best first."""
    printed, found = cli("compare", "results/test", "--json").json, flpbench.compare(runs)
    assert found.pairs.to_dict("records") == printed["pairs"]
    assert list(found.summary.solver) == ["auto", "$x$"]


def test_compare_takes_another_metric(runs):
    """Comparing a folder by objective gives each solver's mean cost."""
    costs = flpbench.compare("results/test", "objective").summary.set_index("solver").mean_objective
    assert costs.to_dict() == pytest.approx(runs.groupby("solver").objective.mean().to_dict())


def test_compare_refuses_a_frame_that_lacks_columns(runs):
    """A frame that is not from `read_results` gets an input error."""
    with pytest.raises(flpbench.InputError, match="no column"):
        flpbench.compare(runs[["solver", "objective"]])


def test_plots_draw_on_the_callers_axes(runs):
    """Each plot returns the given axes, with a legend that shows dollar signs as text."""
    for name in ("convergence", "profile", "boxes"):
        ax = Figure().subplots()
        assert getattr(flpbench.plots, name)(runs, ax) is ax
        labels = ax.get_legend().get_texts()
        assert {each.get_text() for each in labels} == {"auto", "$x$"}
        assert not any(each.get_parse_math() for each in labels)


@pytest.mark.usefixtures("runs")
def test_the_rank_plot_warns_of_too_few_instances():
    """The comparison's caveats become Python warnings, and both solvers are still drawn."""
    with pytest.warns(UserWarning, match="no difference can be significant"):
        assert len(flpbench.plots.ranks("results/test", Figure().subplots()).texts) == 2


def test_a_stored_solution_checks_to_its_rows_cost(runs):
    """`check` accepts what `read_solution` returns."""
    solution = flpbench.read_solution("results/test", runs.run_id[0])
    assert flpbench.check(runs.instance[0], solution).objective == runs.objective[0]


def test_a_map_marks_each_open_facility(runs):
    """The map's top layer has one marker for each open facility."""
    solution = flpbench.read_solution("results/test", runs.run_id[0])
    drawn = flpbench.plots.map(runs.instance[0], solution, Figure().subplots())
    assert len(drawn.collections[-1].get_offsets()) == len(solution["open"])


def test_anova_equals_the_command(cli):
    """`flpbench.anova` gives the terms that the command prints."""
    table = pd.DataFrame({"a": [1, 2] * 6, "b": ["x", "x", "y", "y"] * 3})
    table["y"] = np.random.default_rng(0).normal(table.a)
    table.to_csv("table.csv", index=False)
    printed = cli("anova", "table.csv", "--response", "y", "--factors", "a,b", "--json").json
    pd.testing.assert_frame_equal(
        flpbench.anova(table, "y", ["a", "b"]).terms, pd.DataFrame(printed["terms"])
    )


def test_simulate_equals_the_command(cli):
    """`flpbench.simulate` gives the mean and the quantiles that the command prints."""
    Path("solution.json").write_text(json.dumps(solution := {"open": [1, 2]}))
    keys = {"uncertainty.level": 10, "replications": 500}
    words = [f"{key}={value}" for key, value in keys.items()]
    printed = cli("simulate", "med-like/20-10-1", "solution.json", *words, "--json").json
    profile = flpbench.simulate("med-like/20-10-1", solution, keys)
    assert (profile.mean, profile.quantiles) == (printed["mean"], printed["quantiles"])


def test_other_containers_equal_their_plain_forms():
    """An array, a range or a DictConfig describes the same runs, so nothing runs again."""
    first = flpbench.run_campaign(campaign(seeds=[1, 2]))
    for keys in (
        campaign(seeds=np.arange(1, 3)),
        campaign(seeds=range(1, 3)),
        OmegaConf.create(campaign()),
    ):
        assert list(flpbench.run_campaign(keys).finished_at) == list(first.finished_at)


def test_a_captured_value_is_part_of_a_solvers_code():
    """A closure runs again when its captured value changes, and only then."""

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


@pytest.fixture
def keys():
    """A campaign whose solver calls a broken module that lies beside its file."""
    Path("method").mkdir()
    Path("method/moves.py").write_text("def choose():\n    return {}[3]\n")
    Path("method/mine.py").write_text(
        "import flpbench, moves\n"
        "@flpbench.solver('mine', problem='uflp')\n"
        "def solve(instance, params, rng, budget):\n"
        "    return flpbench.Result(instance.solution([moves.choose()]))\n"
    )
    return campaign(solvers=["method/mine.py"], seeds=1)


def test_a_sibling_modules_traceback_is_kept(cli, keys):
    """The log points to the line in the user's own module."""
    assert flpbench.run_campaign(keys).status[0] == "error"
    assert 'method/moves.py", line 2' in cli("log", "results/test").out


def test_a_sibling_module_is_watched(keys):
    """After the module is mended, the campaign runs with the new code."""
    assert flpbench.run_campaign(keys).status[0] == "error"
    Path("method/moves.py").write_text("def choose():\n    return 3\n")
    assert flpbench.run_campaign(keys).status[0] == "feasible"


def test_reprs_are_short():
    """A solver and a run each print as one short line."""
    run = flpbench.solve("med/500-10", spaced)
    assert repr(spaced) == "<solver spaced(step=2) for uflp>"
    assert repr(run).startswith("Run(status='feasible', objective=")
    assert len(repr(run)) < 120
