"""The contract that every solver must keep, ours and users'."""

from collections.abc import Iterator, Mapping
from typing import Any

from flpbench.campaign.rows import SOLVED
from flpbench.campaign.single import SingleRun
from flpbench.core.errors import unknown
from flpbench.core.numerics import OPTIMALITY_TOLERANCE

TIME_LIMIT, LATENESS = 1.0, 5.0

# For each problem: small cases whose best cost `auto` finds, and a larger one for the clock.
_SMALL: dict[str, list[tuple[str, dict[str, Any]]]] = {
    "uflp": [
        ("med-like/1-10-1", {}),
        ("med-like/30-10-2", {}),
        ("med-like/30-100-3", {"uncertainty.level": 20, "uncertainty.penalty": "add"}),
    ],
    "cflp": [
        ("cornuejols/6x15-3-1", {"problem.sourcing": sourcing}) for sourcing in ("single", "multi")
    ],
    "robust_cflp": [
        (
            "rahmaniani/8-1",
            {
                "problem.p": 2,
                "problem.scenarios": 3,
                "uncertainty.level": 0.5,
                "problem.objective": objective,
            },
        )
        for objective in ("expected", "regret")
    ],
    "lrp": [
        ("routing/12x3-1", {}),
        ("routing/12x3-2", {"problem.size_step": 0.25, "uncertainty.level": 0.5}),
    ],
}
_LARGE: dict[str, tuple[str, dict[str, Any]]] = {
    "uflp": ("med-like/150-100-1", {}),
    "cflp": ("cornuejols/30x80-3-1", {}),
    "robust_cflp": ("rahmaniani/20-1", {"problem.scenarios": 4, "uncertainty.level": 0.5}),
    "lrp": ("routing/150x8-1", {}),
}


def breaches(problem: str, settings: Mapping[str, Any]) -> Iterator[str]:
    """A sentence for each rule that the solver in `settings` breaks."""
    if problem not in _SMALL:
        raise unknown("problem", problem, _SMALL)
    for name, keys in _SMALL[problem]:
        first, again = (SingleRun(name, {**keys, **settings}).solve() for _ in range(2))
        case = " ".join([name, *(f"{key}={value}" for key, value in keys.items())])
        if first["status"] == "skipped":
            continue
        if first["status"] not in SOLVED:
            yield f"{case}: the status is {first['status']}: {first['error']}"
            continue
        if first["solution"] != again["solution"]:
            yield f"{case}: the same seed gave another solution; draw all random numbers from `rng`"
        slack = OPTIMALITY_TOLERANCE * max(abs(first["objective"]), 1)
        if (
            first["bound"] is not None
            and first["bound"] > (best := SingleRun(name, keys).solve()["objective"]) + slack
        ):
            yield f"{case}: the bound {first['bound']:.10g} is above a solution of cost {best:.10g}"
        estimated = first["objective_stderr"] is not None or "candidates" in first["metrics"]
        if first["trace"] and not estimated and first["trace"][-1][1] < first["objective"] - slack:
            yield (
                f"{case}: it recorded the cost {first['trace'][-1][1]:.10g}, and "
                f"returned a solution of {first['objective']:.10g}"
            )

    name, keys = _LARGE[problem]
    timed = SingleRun(
        name, {**keys, **settings, "time_limit": TIME_LIMIT, "grace": LATENESS}, guarded=True
    ).solve()
    if timed["status"] not in (*SOLVED, "timeout", "skipped") or "killed" in (timed["error"] or ""):
        yield f"{name} time_limit={TIME_LIMIT:g}: {timed['error']}"
