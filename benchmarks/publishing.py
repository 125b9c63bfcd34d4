"""What the report, `compare` and MLflow cost on large campaigns.

The campaigns stay in results/, since making their rows takes longer than what is measured.
"""

import resource
import shutil
import subprocess
import sys
import time

import yaml

import flpbench
from benchmarks.common import flpbench_command
from benchmarks.figures import RESULTS, Figure, at_most, run_named
from flpbench.campaign.tracking.client import connect

FOLDER = RESULTS / "publishing"
SOLVER = """import flpbench
class Params(flpbench.Parameters):
    site: int = 0
@flpbench.solver("pick", problem="uflp", params=Params)
def solve(instance, params, rng, budget):
    return flpbench.Result(instance.solution([params.site % 10, params.site // 10]))
"""


def _run(name, num_instances, *keys):
    """Run 100 settings of a trivial solver on tiny instances, and return the folder."""
    FOLDER.mkdir(parents=True, exist_ok=True)
    (FOLDER / "pick.py").write_text(SOLVER)
    campaign = {
        "instances": [f"med-like/10-10-{seed}" for seed in range(1, num_instances + 1)],
        "solvers": [{"name": "pick.py", "site": list(range(100))}],
        "executor": "serial",
        "output": str(FOLDER / name),
    }
    (file := FOLDER / f"{name}.yaml").write_text(yaml.safe_dump(campaign))
    subprocess.run(flpbench_command("run", file, *keys), check=True, stdout=subprocess.DEVNULL)
    return FOLDER / name


def _cpu_seconds(*words):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(flpbench_command(*words), check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def _stored(name, num_instances):
    """Return the folder of an untracked campaign, after making its rows if it has none."""
    if not (FOLDER / name / "runs.parquet").exists():
        _run(name, num_instances, "tracking=none", "report=false")
    return FOLDER / name


def scaling():
    folders = [_stored("small", 100), _stored("large", 1000)]
    for command in ("report", "compare"):
        small, large = (_cpu_seconds(command, each) for each in folders)
        yield Figure(f"{command} on 100,000 rows, CPU s", large)
        yield at_most(f"{command}, 100,000 rows over 10,000", large / small, 12)


def many_cells():
    """A copy of the large campaign gains an instance, with the report and an empty store."""
    shutil.rmtree(FOLDER / "tracked", ignore_errors=True)
    shutil.copytree(_stored("large", 1000), FOLDER / "tracked")
    uri = f"sqlite:///{FOLDER.resolve()}/tracked/mlflow.db"
    folder = _run("tracked", 1001, f"tracking.uri={uri}")
    seconds = time.time() - flpbench.read_results(folder).finished_at.max()
    yield at_most("100,100 cells, seconds from the last run to the end", seconds, 300)
    client = connect(uri)
    experiment = client.get_experiment_by_name("tracked").experiment_id
    for kind in ("summary", "cell"):
        runs = client.search_runs([experiment], f"tags.`flpbench.kind` = '{kind}'", 1, 50_000)
        yield Figure(f"Runs of the kind {kind} that MLflow then has", len(runs))


if __name__ == "__main__":
    sys.exit(run_named("publishing", [scaling, many_cells], __doc__))
