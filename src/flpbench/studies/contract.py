"""Tests a solver, built in or a user's, against the rules that every solver must keep."""

from collections.abc import Iterator, Mapping
from typing import Any

from flpbench.campaign.driver.single import SingleRun
from flpbench.core.errors import InputError
from flpbench.core.numerics import OPTIMALITY_TOLERANCE
from flpbench.problems.base import Sample
from flpbench.registry.problems import find_problem
from flpbench.registry.user_code import naming_user_code, place_of
from flpbench.results.rows import SOLVED

# The limit of the timed run, and by how much the solver may pass it, in seconds.
TIME_LIMIT = 1.0
LATENESS = 5.0


def breaches(problem: str, settings: Mapping[str, Any]) -> Iterator[str]:
    """Yield a sentence for each rule that the solver breaks on the problem's samples.

    The solver is named in `settings`.
    """
    with naming_user_code():
        found = find_problem(problem)
        samples = list(found.load().samples())
    if not samples or not all(isinstance(each, Sample) for each in samples):
        raise InputError(
            f"{place_of(found.load().samples)}: `samples` must return a list of flpbench.Sample"
        )
    numbered = [(_title(number, each), each) for number, each in enumerate(samples, start=1)]
    for title, sample in numbered:
        if not sample.timed:
            keys = {"problem": problem, **sample.settings}
            yield from (f"{title}: {each}" for each in _wrong_answers(sample, keys, settings))

    title, sample = next(((title, each) for title, each in numbered if each.timed), numbered[-1])
    limits = {"time_limit": TIME_LIMIT, "grace": LATENESS, "tolerance": LATENESS}
    keys = {"problem": problem, **sample.settings, **settings, **limits}
    timed = SingleRun(sample.instance, keys, guarded=True).solve()
    if timed["status"] not in (*SOLVED, "timeout", "skipped") or "killed" in (timed["error"] or ""):
        yield f"{title} time_limit={TIME_LIMIT:g}: {timed['error']}"


def _wrong_answers(
    sample: Sample, keys: Mapping[str, Any], settings: Mapping[str, Any]
) -> Iterator[str]:
    """Solve a sample twice, and yield each fault of the solution, bound or last incumbent."""
    first, again = (SingleRun(sample.instance, {**keys, **settings}).solve() for _ in range(2))
    if first["status"] == "skipped":
        return
    if first["status"] not in SOLVED:
        yield f"the status is {first['status']}: {first['error']}"
        return
    if first["solution"] != again["solution"]:
        yield "the same seed gave another solution; draw all random numbers from `rng`"
    slack = OPTIMALITY_TOLERANCE * max(abs(first["objective"]), 1)
    if first["bound"] is not None:
        best = SingleRun(sample.instance, keys).solve()["objective"]
        if best is not None and first["bound"] > best + slack:
            yield f"the bound {first['bound']:.10g} is above a solution of cost {best:.10g}"
    estimated = first["objective_stderr"] is not None or "candidates" in first["metrics"]
    if first["trace"] and not estimated:
        _, recorded = first["trace"][-1]
        if recorded < first["objective"] - slack:
            yield (
                f"it recorded the cost {recorded:.10g}, and "
                f"returned a solution of {first['objective']:.10g}"
            )


def _title(number: int, sample: Sample) -> str:
    """Return the name of a sample with its settings, for messages."""
    name = sample.instance if isinstance(sample.instance, str) else f"sample {number}"
    return " ".join([name, *(f"{key}={value}" for key, value in sample.settings.items())])
