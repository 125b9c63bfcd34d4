"""Speed and memory of solvers and kernels: `python -m benchmarks.speed NAME …`."""

import json
import sys
import time

import numpy as np

import flpbench
from benchmarks.common import cpu_seconds, flpbench_command, peak_memory
from benchmarks.figures import Figure, at_least, at_most, run_named
from flpbench.campaign.driver.single import SingleRun


def solved_in_a_process(*arguments):
    megabytes, output = peak_memory(flpbench_command("solve", *arguments, "--json"))
    return json.loads(output), megabytes


def against_mip(case, keys, seconds, mip_seconds):
    """A `mip` without a solution gives no ratio. One that crashes is no opponent either."""
    row, megabytes = solved_in_a_process(*keys, f"time_limit={seconds}")
    plain, _ = solved_in_a_process(
        *keys, f"time_limit={mip_seconds}", "solver=mip", "solver.backend=highs"
    )
    assert row["objective"] is not None, row["error"]
    assert plain["status"] in ("optimal", "feasible", "timeout"), plain["error"]
    if plain["objective"] is None:
        what = f"{case}: mip has no solution after {mip_seconds} s; auto's cost after {seconds} s"
        yield Figure(what, row["objective"])
    else:
        what = f"{case}: auto after {seconds} s over mip after {mip_seconds} s ({plain['status']})"
        same = row["objective"] == plain["objective"]
        yield at_most(what, 1 if same else round(row["objective"] / plain["objective"], 9), 1)
    return megabytes


def sampler():
    """Against the faster of two plain NumPy forms, which only draw and add, without the penalty."""
    from flpbench.registry.problems import get_problem

    keys = {"uncertainty.level": 10, "uncertainty.penalty": "replace", "uncertainty.threshold": 992}
    instance = SingleRun("med/3000-100", keys).configured
    problem = get_problem("uflp")
    solution = problem.decode(instance, flpbench.solve("med/3000-100").solution)
    simulation, rng = problem.simulation(instance, solution), np.random.default_rng(1)
    costs = instance.risk.nominal.between(solution.customers, solution.facilities)
    sigma = np.sqrt(np.log1p(10 / costs[costs > 0]))
    mu, shape = np.log(costs[costs > 0]) - sigma**2 / 2, (32, len(sigma))
    forms = (
        lambda: rng.lognormal(mu, sigma, shape).sum(axis=1),
        lambda: np.exp(mu + sigma * rng.standard_normal(shape)).sum(axis=1),
    )
    theirs = min(cpu_seconds(form, 200) for form in forms) / shape[0]
    ours = cpu_seconds(lambda: simulation.sample(1, 0, 2**15), 10) / 2**15
    yield Figure("Nanoseconds a draw, 3000 customers", 1e9 * ours / len(sigma))
    yield at_least("Draws per second, over vectorised NumPy's", theirs / ours, 10)


def exact():
    for name in ("med/500-10", "med/500-100", "med/500-1000"):
        ours = flpbench.solve(name, "exact")
        plain = flpbench.solve(name, "mip", settings={"solver.backend": "highs"})
        assert (ours.status, ours.objective) == (plain.status, plain.objective)
        ratio = plain.row["cpu_seconds"] / ours.row["cpu_seconds"]
        yield at_least(f"{name}, CPU time of mip on HiGHS over exact's", ratio, 50)


def large_uflp():
    for size in (3000, 10_000, 30_000, 100_000):
        row, megabytes = solved_in_a_process(f"med-like/{size}-1000-1")
        yield Figure(f"{size:,} points, CPU s", row["cpu_seconds"])
        yield at_most(f"{size:,} points, certified gap (%)", row["certified_gap_pct"], 0.5)
    yield at_most(f"{size:,} points, MB", megabytes, 4096)


def large_cflp():
    for name, sourcing in (
        ("cornuejols/1000x500-5-1", "single"),
        ("cornuejols/1000x1000-10-1", "multi"),
    ):
        case, keys = f"{name}, {sourcing}", [name, f"problem.sourcing={sourcing}"]
        megabytes = yield from against_mip(case, keys, 30, 300)
        yield at_most(f"{case}: MB", megabytes, 2048)


def pricing():
    """A swap away from the set priced before, as inside a search, with each LP handed to HiGHS."""
    from flpbench.backends import highs
    from flpbench.backends.model import Model
    from flpbench.problems.capacitated.cuts import allocate
    from flpbench.problems.robust_cflp.reformulation import Reformulation
    from flpbench.problems.robust_cflp.scenarios import RobustSettings, with_scenarios

    sites = Reformulation(
        with_scenarios(flpbench.load_instance("rahmaniani/80-1").data, RobustSettings(p=8), 0.5)
    ).sites
    rng, margins, ours, theirs = np.random.default_rng(1), np.zeros((10, 80)), 0.0, 0.0
    opened = rng.permutation(80)[:8]
    allocate(sites, 0, opened, margins[0], np.inf)
    for _ in range(100):
        opened[rng.integers(8)] = rng.choice(np.setdiff1d(np.arange(80), opened))
        started = time.process_time()
        costs = [allocate(sites, s, opened, margins[s], np.inf)[0] for s in range(10)]
        ours += time.process_time() - started
        for s, demands in enumerate(sites.demands):
            model = Model()
            flows = model.add_variables(
                np.vstack([sites.rates[s, opened], np.full(80, sites.shortage_rate)]), upper=np.inf
            )
            model.add_terms(model.add_rows(80, demands, demands), flows)
            model.add_terms(model.add_rows(8, upper=sites.capacities[opened])[:, None], flows[:8])
            solver = highs.load(model.arrays())
            started = time.process_time()
            solver.run()
            theirs += time.process_time() - started
            assert np.isclose(
                solver.getInfo().objective_function_value + sites.fixed[s, opened].sum(), costs[s]
            )
    yield at_least(
        "Pricing 8 of 80 sites in 10 scenarios, HiGHS's time over ours", theirs / ours, 20
    )


def robust():
    for nodes, objective in ((60, "regret"), (80, "expected"), (150, "regret")):
        keys = [f"rahmaniani/{nodes}-1", "uncertainty.level=0.5", f"problem.objective={objective}"]
        yield from against_mip(f"{nodes} nodes, {objective}", keys, 10, 600)


def large_robust():
    row, megabytes = solved_in_a_process(
        "rahmaniani/500-1", "uncertainty.level=0.5", "problem.scenarios=20", "time_limit=20"
    )
    yield at_most("500 nodes, 20 scenarios: seconds under a limit of 20", row["seconds"], 21)
    yield at_most("MB", megabytes, 2048)
    yield Figure("Scenario optima that it names as unproved", row["metrics"]["unproved_optima"])


def large_routing():
    row, megabytes = solved_in_a_process("routing/2000x50-1", "time_limit=30")
    early = min(cost for seconds, cost in row["trace"] if seconds <= 10)
    yield at_most(
        "2,000 customers, 50 depots: seconds to the first solution", row["trace"][0][0], 10
    )
    yield Figure("Improvement from 10 s to 30 s (%)", 100 * (1 - row["objective"] / early), ">", 0)
    yield at_most("MB", megabytes, 1024)


if __name__ == "__main__":
    uncapacitated = [sampler, exact, large_uflp]
    others = [large_cflp, pricing, robust, large_robust, large_routing]
    sys.exit(run_named("speed", uncapacitated + others, __doc__))
