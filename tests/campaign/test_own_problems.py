"""Users' own problems, shown on examples/p_center.py and examples/coverage.py."""

import itertools
import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import flpbench
from flpbench.campaign.tracking.client import connect
from tests.helpers import FLPBENCH, ROOT

QUIET = {"executor": "serial", "tracking": "none", "report": False}


@pytest.fixture(autouse=True)
def p_center(own_folder):
    """Copy the p-center example into the test's folder, and return its path."""
    return Path(shutil.copy(ROOT / "examples" / "p_center.py", "p_center.py"))


def tables(name, seed, num_facilities=7, num_customers=12):
    """Write a random instance as a folder of tables, and return its distances."""
    rng = np.random.default_rng(seed)
    points = rng.integers(100, size=(num_facilities + num_customers, 2))
    Path(name).mkdir()
    for kind, own in (
        ("facilities", points[:num_facilities]),
        ("customers", points[num_facilities:]),
    ):
        frame = pd.DataFrame(own, columns=["x", "y"]).rename_axis("id")
        frame.rename(index=lambda each, kind=kind: f"{kind[0]}{each}").to_csv(f"{name}/{kind}.csv")
    return np.linalg.norm(points[num_facilities:, None] - points[:num_facilities], axis=2)


def least_radius(distances, p):
    """Return the optimum of the p-center problem, by enumeration."""
    sets = itertools.combinations(range(distances.shape[1]), p)
    return min(distances[:, each].min(axis=1).max() for each in sets)


@pytest.mark.parametrize("seed", range(8))
def test_the_default_solver_equals_brute_force(seed):
    """The example's default solver proves the optimum that enumeration finds."""
    distances, p = tables("town", seed), 1 + seed % 4
    run = flpbench.solve("town", settings={"problem": "p_center.py", "problem.p": p})
    assert (run.status, run.row["solver"]) == ("optimal", "covering")
    assert run.objective == pytest.approx(least_radius(distances, p))


@pytest.mark.slow
def test_a_campaign_on_ray_with_mlflow_compare_and_the_report(cli):
    """A user's problem works on Ray, and gets references, ranks, a report and MLflow runs."""
    optima = {name: least_radius(tables(name, seed), 2) for seed, name in enumerate("abc")}
    keys = {
        "instances": list(optima),
        "problem": {"name": "p_center.py", "p": 2},
        "solvers": ["covering", {"name": "farthest_first", "starts": 1}],
        "executor": {"workers": 1},
    }
    Path("centres.yaml").write_text(yaml.safe_dump(keys))
    done = subprocess.run([*FLPBENCH, "run", "centres.yaml"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    runs = flpbench.read_results("results/centres")
    assert dict(zip(runs.instance, runs.reference, strict=True)) == pytest.approx(optima)
    ranks = cli("compare", "results/centres", "--json").json["mean_ranks"]
    assert ranks["covering"] < ranks["farthest_first"]
    assert "farthest_first" in Path("results/centres/report.html").read_text()
    client = connect("sqlite:///results/mlflow.db")
    logged = client.search_runs([client.get_experiment_by_name("centres").experiment_id])
    assert sum("gap_pct_mean" in each.data.metrics for each in logged) == 6 + 2


@pytest.fixture
def study():
    """Write three instances, and return the keys that a design and a tuning on them share."""
    for seed, name in enumerate("abc"):
        tables(name, seed, 25, 40)
    keys = {"instances": ["a", "b", "c"], "problem": {"name": "p_center.py", "p": 5}}
    return keys | {"solver": "farthest_first", "seeds": 3}


def test_a_design_on_an_own_problem(study):
    """A design finds that more starts lower the gap."""
    design = flpbench.doe(study | {"factors": {"starts": [1, 40]}, "output": "doe"}, QUIET)
    assert design.anovas["gap_pct"].terms.set_index("term").effect["starts"] < 0


def test_tuning_on_an_own_problem(study):
    """Tuning prefers several starts to one."""
    tuned = flpbench.tune(study | {"space": {"starts": [1, 40]}, "trials": 8}, QUIET)
    assert tuned.best["starts"] > 1


@pytest.mark.parametrize("solver", ["covering", "farthest_first"])
def test_the_examples_solvers_keep_the_contract(solver):
    """Each solver of the p-center example passes `check_solver`."""
    flpbench.check_solver(solver, "p_center.py")


def test_an_edit_to_the_problem_runs_its_rows_again(p_center):
    """A change to the problem's code repeats its runs, and a new comment does not."""
    tables("a", 1)
    keys = {
        "instances": ["a"],
        "problem": {"name": "p_center.py", "p": 2},
        "solver": "farthest_first",
    }
    keys |= {"reference": {"enabled": False}}
    first = flpbench.run_campaign(keys, QUIET)
    p_center.write_text(p_center.read_text() + "# A comment.\n")
    assert flpbench.run_campaign(keys, QUIET).finished_at[0] == first.finished_at[0]
    p_center.write_text(
        p_center.read_text().replace("Evaluation(radius)", "Evaluation(2 * radius)")
    )
    assert flpbench.run_campaign(keys, QUIET).objective[0] == 2 * first.objective[0]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("tables.costs())", "tables.cost())", "AttributeError"),
        ("import flpbench\n", "import flpbench, nowhere\n", "nowhere"),
        (
            "class Settings(flpbench.Parameters):",
            "class Settings(flpbench.Parameters)",
            "SyntaxError",
        ),
        ("    def samples(", "    def examples(", "lacks the method samples"),
    ],
)
def test_a_faulty_problem_is_named_with_its_line(cli, p_center, old, new, cause):
    """A fault in a problem's file is refused with the file, the line and the cause."""
    tables("a", 1)
    text = p_center.read_text()
    place = text.index("class PCenter" if "lacks" in cause else old)
    p_center.write_text(text.replace(old, new))
    line = text.count("\n", 0, place) + 1
    cli("solve", "a", "problem=p_center.py", "problem.p=2").refuses(
        f"p_center.py, line {line}", cause
    )


def test_an_entry_point(p_center):
    """A problem that a package registers is found by name, and is solved to its optimum."""
    distances = tables("a", 1)
    (info := Path("site/centres-1.dist-info")).mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: centres\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[flpbench.problems]\np_center = centres:PCenter\n")
    p_center.rename("site/centres.py")
    command = [*FLPBENCH, "solve", "a", "problem=p_center", "problem.p=3", "--json"]
    path = os.pathsep.join(["site", os.environ.get("PYTHONPATH", "")])
    row = json.loads(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": path}))
    assert row["objective"] == pytest.approx(least_radius(distances, 3))


def test_the_coverage_example_against_enumeration():
    """The coverage example proves the least uncovered demand that enumeration finds."""
    problem, folder = str(ROOT / "examples/coverage.py"), str(ROOT / "examples/depots")
    data = flpbench.load_instance(folder, problem).data
    radius = float(np.quantile(data.distances, 0.3))
    missed = min(
        data.demands[(data.distances[:, list(opened)] > radius).all(axis=1)].sum()
        for opened in itertools.combinations(range(data.network.num_facilities), 2)
    )
    run = flpbench.solve(
        folder, settings={"problem": problem, "problem.p": 2, "problem.radius": radius}
    )
    assert (run.status, run.objective) == ("optimal", missed)


def test_the_coverage_examples_heuristic_keeps_the_contract():
    """The greedy solver of the coverage example passes `check_solver`."""
    flpbench.check_solver("greedy", str(ROOT / "examples/coverage.py"))
