"""Checks every stored solution again, and compares the outcome with the numbers in its row."""

import json
import math
import shutil
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from flpbench.campaign.driver.single import SingleRun
from flpbench.campaign.grid.stored_keys import DOCUMENT, stored_key
from flpbench.core.errors import InputError, InvalidSolution
from flpbench.core.numerics import OPTIMALITY_TOLERANCE, meets
from flpbench.core.paths import write_text
from flpbench.publishing.supplement import PLACES
from flpbench.publishing.workspace import format_of, settings_of, stored_config, user_path
from flpbench.registry.instances import LoadedInstance, load_named
from flpbench.registry.problems import ProblemRef, find_problem, problem_names
from flpbench.results.folder import ResultsFolder
from flpbench.results.gaps import gap
from flpbench.results.rows import SOLVED


def differences(results: ResultsFolder, own_problem: str | None = None) -> Iterator[str]:
    """Yield a sentence for each row that differs, and for each group that cannot be checked.

    No code is ever taken from the results, so a user's problem must be named by its file.
    """
    runs, config = results.runs().drop_columns("metrics").to_pandas(), stored_config(results)
    with TemporaryDirectory() as scratch:
        # The check needs the stored scenario optima and thresholds. It works on a copy, so that the
        # results are never written to.
        if (results.folder / "shared").is_dir():
            shutil.copytree(results.folder / "shared", Path(scratch, "shared"))
        solved = runs[runs.objective.notna() | runs.status.isin(SOLVED)]
        for (problem, name, key), own in solved.groupby(["problem", "instance", "instance_digest"]):
            stored = results.details("solutions", list(own.run_id)).to_pylist()
            solutions = {each["run_id"]: each["solution"] for each in stored}
            try:
                instance = _load(results, config, name, key, _problem(problem, own_problem))
                # The shared values are kept under the key that the rows have.
                write_text(Path(scratch, f"{DOCUMENT}.json"), json.dumps({instance.key: key}))
                for (settings, level), case in own.groupby(["settings", "level"]):
                    keys = _keys(
                        settings_of(settings, results, config), level, instance.problem_ref
                    )
                    yield from _check_case(instance, keys, case, solutions, Path(scratch))
            except InputError as error:
                yield f"{len(own):,} rows on {name} cannot be checked: {error}"


def _problem(name: str, own: str | None) -> ProblemRef:
    """Return the problem with this name: the one in the user's file `own`, or a registered one."""
    if own is not None and (found := find_problem(own)).name == name:
        return found
    if name not in problem_names():
        raise InputError(f"name the file of the problem {name!r} with --problem")
    return find_problem(name)


def _load(
    results: ResultsFolder, config: dict[str, Any], name: str, key: str, problem: ProblemRef
) -> LoadedInstance:
    """Load the rows' instance, and raise `InputError` unless its content has the hash `key`."""
    packed = results.document(PLACES, {}).get(key)
    path = results.folder / packed if packed else user_path(results, config, name)
    public = results.document(f"instances/{key}", {}).get("catalogue_names") or [name]
    file_format = format_of(results, config, key) if path else None
    instance = load_named(str(path or public[0]), problem, file_format)
    if key not in (instance.key, instance.data_key, stored_key(instance, [results.folder])):
        raise InputError("its content is not the one that they were run on")
    # The rows have every setting that is not a default, whatever the instance implies today.
    return replace(instance, settings={}, warnings=[], understood={})


def _keys(settings: dict[str, Any], level: float, problem: ProblemRef) -> dict[str, Any]:
    """Return a row's settings and its level as keys.

    Only the problem's own settings are accepted, since any other key could name a file of code.
    """
    schemas = {"problem": problem.load().settings, "uncertainty": problem.load().uncertainty}
    for key in settings:
        section, _, name = key.partition(".")
        is_setting = section in schemas and name in schemas[section].model_fields
        if not is_setting or name in ("name", "level"):
            raise InputError(f"their settings have {key!r}, which is no setting of {problem.name}")
    return {"uncertainty.level": level, **settings}


def _check_case(
    instance: LoadedInstance,
    keys: dict[str, Any],
    runs: pd.DataFrame,
    solutions: dict[str, str],
    shared: Path,
) -> Iterator[str]:
    """Check the solution of each run on one case, and yield a sentence for each fault."""
    single = SingleRun(
        instance, keys | {"problem": instance.problem_ref.path or instance.problem}, kept_in=shared
    )
    target, problem = single.configured, single.problem
    for run in runs.itertuples():
        place = f"run {run.run_id} ({run.solver} on {run.instance}, seed {run.seed})"
        try:
            if not (text := solutions.get(run.run_id)):
                raise InvalidSolution("none is stored")
            solution = json.loads(text)
            evaluation = problem.check(target, problem.decode(target, solution))
        except (InvalidSolution, ValueError, AttributeError, TypeError) as error:
            yield f"{place}: the solution is not valid: {error}"
            continue
        if (cost := evaluation.objective) is None:
            # A simulated cost repeats from the run's seed.
            cost = single.check(solution, seed=run.seed)["objective"]
        if cost is None:
            yield f"{place}: the simulation of its cost fails"
        elif fault := _fault(run, cost, evaluation.scale):
            yield f"{place}: {fault}"


def _fault(run: Any, cost: float, scale: float) -> str | None:
    """Return the first way in which a row contradicts its checked cost, or None if it agrees."""
    if not abs(run.objective - cost) <= OPTIMALITY_TOLERANCE * max(abs(cost), scale):
        return f"the row says {run.objective:.12g}, and its solution costs {cost:.12g}"
    found = gap(cost, run.reference)
    if found is not None and not math.isclose(run.gap_pct, found, rel_tol=1e-6, abs_tol=1e-6):
        return f"the row has a gap of {run.gap_pct:.6g}%, and its reference gives {found:.6g}%"
    if pd.notna(run.bound) and pd.isna(run.objective_stderr) and not meets(cost, run.bound, scale):
        return f"its bound {run.bound:.12g} is above its cost"
    if run.status == "optimal" and not meets(run.bound, cost, scale):
        return f"it is called optimal, but its bound is {run.bound:.12g}"
    return None
