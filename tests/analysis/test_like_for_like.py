"""Statistics over the cases that solvers have in common, with one reference for each."""

from pathlib import Path

import pandas as pd
import pytest

import flpbench
from flpbench.analysis.summary import overall, summarise
from flpbench.campaign.tracking.client import connect
from flpbench.designs.levels import natural_order
from tests.helpers import campaign, campaign_file

# Opens the site that its parameter names for an instance of that many sites, or skips.
PICKER = """
import flpbench

class Params(flpbench.Parameters):
    easy: int = 0
    hard: int = 0

@flpbench.solver("NAME", problem="uflp", params=Params)
def solve(instance, params, rng, budget):
    site = params.easy if instance.num_facilities == 3 else params.hard
    if site < 0:
        raise flpbench.Skip("not this one")
    return flpbench.Result(instance.solution([site]))
"""


@pytest.fixture(autouse=True)
def instances(own_folder):
    for name, costs in {"easy": [200, 205, 215], "hard": [200, 281], "free": [0, 1]}.items():
        Path(name).mkdir()
        sites = "".join(f"{site},{cost},0,0\n" for site, cost in enumerate(costs))
        Path(name, "facilities.csv").write_text(f"id,fixed_cost,x,y\n{sites}")
        Path(name, "customers.csv").write_text("id,x,y\nc,0,0\n")
    for name in ("mine", "picky"):
        Path(f"{name}.py").write_text(PICKER.replace("NAME", name))


def keys(mine, picky, **more):
    """Return a campaign's keys, given each solver's sites on the easy and the hard instance."""
    solvers = [
        {"name": f"{name}.py", "easy": sites[0], "hard": sites[1]}
        for name, sites in (("mine", mine), ("picky", picky))
    ]
    return {
        "instances": ["easy", "hard"],
        "solvers": solvers,
        "reference": {"enabled": True},
    } | more


@pytest.mark.slow
def test_overall_means_are_over_the_common_instances(cli):
    """A skipped instance leaves every solver's mean, and the terminal and the report name it."""
    outcome = cli("run", campaign_file(**keys((1, 1), (2, -1), report=True)))
    means, notes = overall(summarise(flpbench.read_results("results/test")))
    assert dict(zip(means.variant, means.mean_gap, strict=True)) == {"mine": 2.5, "picky": 7.5}
    assert notes == ["Left out, 1 of 2 cases: hard (no solution from picky)."]
    for text in (outcome.out, Path("results/test/report.html").read_text()):
        assert notes[0].rstrip(".") in text


@pytest.mark.parametrize("picky", [(0, -1), (-1, -1)])
def test_another_solvers_skip_hides_no_regression(cli, picky):
    """Each solver is compared with its own baseline, whatever the others have skipped."""
    for output, mine in (("before", (0, 0)), ("after", (0, 1))):
        flpbench.run_campaign(
            campaign(**keys(mine, (0, -1) if output == "before" else picky, output=output))
        )
    outcome = cli("compare", "before", "after", "--fail-on-regression", "--solvers", "mine,picky")
    assert outcome.status == (1 if picky == (0, -1) else 2)
    assert ("20.25 against 0" if outcome.status == 1 else "ran no instance") in outcome.err


def run_with_a_free_instance(output, mine):
    return flpbench.run_campaign(
        campaign(**keys(mine, (0, 0), output=output, instances=["easy", "free"]))
    )


def test_a_reference_of_zero_gives_no_gap():
    """The rows have no gap, and the overall means say why the case is left out."""
    runs = run_with_a_free_instance("after", (0, 1))
    assert runs[runs.instance == "free"].gap_pct.isna().all()
    assert "free (no gap" in overall(summarise(runs))[1][0]


def test_a_loss_on_a_reference_of_zero_is_a_regression(cli):
    """A higher cost fails the check although it has no gap."""
    run_with_a_free_instance("before", (0, 0))
    run_with_a_free_instance("after", (0, 1))
    outcome = cli("compare", "before", "after", "--fail-on-regression")
    assert (outcome.status, "whose reference is 0" in outcome.err) == (1, True)


@pytest.mark.slow
def test_a_best_found_follows_the_best_solution_in_every_store():
    """A better solution updates the earlier rows' gaps, both in Parquet and in MLflow."""
    routing = campaign(instances=["routing/80x6-1"], seeds=1, reference={"time_limit": 1e-3})
    routing["tracking"] = {"name": "mlflow", "uri": "sqlite:///mlflow.db"}
    first = flpbench.run_campaign(routing | {"solvers": [{"name": "auto", "steps": 1}]})
    flpbench.run_campaign(routing | {"solvers": [{"name": "auto", "steps": 50_000}]})
    runs = pd.read_parquet("results/test/runs.parquet")
    best = runs.objective.min()
    assert best < first.reference[0]
    assert set(zip(runs.reference, runs.reference_kind, strict=True)) == {(best, "best found")}
    assert list(runs.gap_pct) == pytest.approx(list(100 * (runs.objective / best - 1)))
    client = connect("sqlite:///mlflow.db")
    mirrored = client.search_runs([client.get_experiment_by_name("test").experiment_id])
    # Each solver has its one cell and its summary.
    assert sorted(run.data.metrics["gap_pct_mean"] for run in mirrored) == sorted(
        2 * [*runs.gap_pct]
    )


@pytest.mark.parametrize("seeds", [1, 2])
def test_stored_rows_take_a_changed_kind_of_reference(seeds, caplog):
    """Changing `reference.unproved` updates the stored rows, with or without new runs."""
    first = campaign(instances=["cornuejols/40x60-3-1"], seeds=1, reference={"time_limit": 0.05})
    first["solvers"] = [{"name": "random_ls", "iterations": 1}]
    assert list(flpbench.run_campaign(first).reference_kind) == ["bound"]
    runs = flpbench.run_campaign(first, {"seeds": seeds, "reference.unproved": "best_found"})
    assert (set(runs.reference_kind), runs.reference.nunique()) == ({"best found"}, 1)
    assert "references have changed" in caplog.text


@pytest.mark.parametrize(
    "levels",
    [
        ["low", "high"],
        ["Low", "MEDIUM", "High", "very high"],
        ["−", "0", "+"],
        ["-", "+"],
        ["-1", "+1"],
        ["-10 C", "-2 C", "5 C", "20 C"],
        ["2%", "10%"],
        ["0.25 mm", "0.5 mm"],
        ["k=9", "k=10"],
        ["run-2", "run-10"],
        ["off", "on"],
        ["small", "large"],
        ["slow", "fast"],
        [5, 10, "None"],
    ],
)
def test_levels_have_their_natural_order(levels):
    """Words, signs and numbers with units are ordered from low to high."""
    assert natural_order(levels[::-1]) == natural_order(sorted(levels, key=str)) == levels


@pytest.fixture
def found(cli):
    """The ANOVA of a table in which high heat adds 6 and olive oil adds 2."""
    lines = [
        f"{heat},{oil},{10 + 6 * (heat == 'high') + 2 * (oil == 'olive') + noise}"
        for heat in ("high", "low")
        for oil in ("olive", "corn")
        for noise in (0, 1)
    ]
    Path("runs.csv").write_text("\n".join(["heat,oil,y", *lines]))
    return cli("anova", "runs.csv", "--response", "y", "--factors", "heat,oil", "--json").json


def test_an_effect_is_high_less_low(found):
    """The planted effects come back with their signs, though "high" is listed first."""
    assert [term["effect"] for term in found["terms"][:2]] == pytest.approx([6, 2])


def test_the_effect_of_unordered_names_is_explained(found):
    """A note gives the direction of an effect whose levels have no natural order."""
    assert "The effect of oil is the mean at olive less that at corn." in found["notes"]
