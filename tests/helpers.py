import itertools
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil

import flpbench
from flpbench.results.folder import ResultsFolder

MOODY = str(Path(__file__).with_name("moody.py"))
ROOT = Path(__file__).resolve().parents[1]
FLPBENCH = [sys.executable, "-m", "flpbench"]
# What a run must reproduce on any executor.
STABLE = ["run_id", "instance", "solver", "params", "seed", "level", "status", "objective", "bound"]


def campaign(**keys):
    """A quick serial campaign with nothing but its rows."""
    plain = {
        "name": "test",
        "instances": ["med-like/20-10-1"],
        "solvers": [MOODY],
        "seeds": 2,
        "executor": "serial",
    }
    return plain | {"tracking": "none", "report": False, "reference": {"enabled": False}} | keys


def campaign_file(**keys):
    import yaml

    Path("test.yaml").write_text(yaml.safe_dump(campaign(**keys)))
    return "test.yaml"


def stable(runs):
    return runs[STABLE].sort_values("run_id").reset_index(drop=True)


def start(*arguments, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True} | options
    return psutil.Popen([*FLPBENCH, *map(str, arguments)], **options)


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.1)
    return result


def num_rows(folder="results/test"):
    return len(ResultsFolder(folder).runs())


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def subsets(count):
    return (
        list(each)
        for size in range(1, count + 1)
        for each in itertools.combinations(range(count), size)
    )


def random_uflp(seed, n=8, m=10):
    """Whole or fractional costs at any scale, with ties, zeros, and forbidden or forced choices."""
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, n + 1), rng.integers(1, m + 1)
    top = rng.choice([3, 20, 1000])
    scale = rng.choice([1, 1, 0.37, 1e-7, 1e6])
    costs = scale * rng.integers(0, top, (m, n)).astype(float)
    fixed = scale * rng.integers(0, top * rng.choice([1, 3]), n) * (rng.random(n) > 0.15)
    status = rng.choice(3, n, p=[0.8, 0.1, 0.1]) if seed % 3 == 0 else np.zeros(n, int)
    if seed % 2:
        costs[:, 1:][rng.random((m, n - 1)) < 0.4] = np.inf
    status[0] %= 2
    forced = {
        "forced_open": np.flatnonzero(status == 1),
        "forced_closed": np.flatnonzero(status == 2),
    }
    if seed % 4 == 1:
        customers, facilities = np.nonzero(np.isfinite(costs))
        return flpbench.UflpInstance.from_pairs(
            fixed, customers, facilities, costs[customers, facilities], **forced
        )
    return flpbench.UflpInstance.from_matrix(fixed, costs, **forced)


def uflp_optimum(instance, costs=None):
    costs, network = instance.cost_matrix() if costs is None else costs, instance.network
    return min(
        instance.fixed_costs[opened].sum() + costs[:, opened].min(axis=1).sum()
        for opened in subsets(instance.num_facilities)
        if network.forced_open[opened].sum() == network.forced_open.sum()
        and not network.forced_closed[opened].any()
    )


def transport_by_lp(costs, demands, capacities):
    """SciPy's answer; infinite if there is none."""
    from scipy.optimize import linprog

    m, n = costs.shape
    allowed = np.isfinite(costs).ravel()
    answer = linprog(
        np.where(allowed, costs.ravel(), 0),
        A_ub=np.tile(np.eye(n), m),
        b_ub=capacities,
        A_eq=np.repeat(np.eye(m), n, axis=1),
        b_eq=demands,
        bounds=[(0, None if each else 0) for each in allowed],
    )
    return answer.fun if answer.success else np.inf
