"""Work that is done once for all runs on an instance: preparations and reference values."""

import json
import logging
import math
import uuid
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import BaseModel, TypeAdapter

from flpbench.campaign.driver import steps
from flpbench.campaign.driver.records import make_record
from flpbench.campaign.driver.targets import target_cost
from flpbench.campaign.execution.scheduler import Steps
from flpbench.campaign.execution.tasks import Call, Failed, Task
from flpbench.campaign.grid.best_known import KnownValue
from flpbench.campaign.grid.instances import GridInstance, ProblemCase
from flpbench.campaign.grid.layout import Cell, Grid, Job
from flpbench.campaign.grid.solvers import SolverVariant
from flpbench.campaign.worker import solving
from flpbench.campaign.worker.checked_result import CheckedResult
from flpbench.core.digest import digest, logic_digest
from flpbench.core.errors import CampaignError
from flpbench.core.paths import cache_folder, write_text
from flpbench.instances import catalogue
from flpbench.problems.base import Preparation
from flpbench.registry.problems import ProblemRef
from flpbench.registry.solvers import DEFAULT, has_own_solvers, named_solver
from flpbench.registry.user_code import naming_user_code
from flpbench.results.rows import Record, Reference

log = logging.getLogger(__name__)


class SharedValues:
    """Plain values by key, in a campaign's folders and in the user's cache.

    The campaign's copy wins and ignores `version`, so that all its rows face the same values
    whatever happens to the code or to the cache in between. Without a `version`, a value is the
    campaign's alone.
    """

    def __init__(self, *folders: Path) -> None:
        self._folders = folders

    def get(self, key: str, version: str | None, shape: Any) -> Any:
        """Return the kept value, or None. A file that does not have this shape is removed."""
        for path in [*self._own(key), *self._cached(key, version)]:
            try:
                value = json.loads(text := path.read_bytes())
                _adapter(shape).validate_json(text, strict=True)
            except OSError:
                continue
            except (ValueError, RecursionError):
                log.warning("%s is damaged, so its value is computed again.", path.resolve())
                with suppress(OSError):
                    path.unlink()
                continue
            return self.put(key, None, value)
        return None

    def put(self, key: str, version: str | None, value: Any) -> Any:
        """Keep a value, and return the one that holds: another shard's if that was quicker."""
        for path in reversed(self._own(key)):
            value = _first_written(path, value)
        for path in self._cached(key, version):
            with suppress(OSError):
                _first_written(path, value)
        return value

    def _own(self, key: str) -> list[Path]:
        return [folder / "shared" / f"{key}.json" for folder in self._folders]

    @staticmethod
    def _cached(key: str, version: str | None) -> list[Path]:
        return [] if version is None else [cache_folder() / "shared" / f"{key}-{version}.json"]


class _FoundReference(BaseModel):
    """The shape in which the result of a reference solver is kept."""

    status: str
    objective: float | None
    bound: float | None


@cache
def _adapter(shape: Any) -> TypeAdapter[Any]:
    return TypeAdapter(shape)


def _first_written(path: Path, value: Any) -> Any:
    """Write the value unless the file exists, and give the file's."""
    if not path.exists():
        write_text(scratch := path.with_name(f".{uuid.uuid4().hex}"), json.dumps(value))
        try:
            # Unlike renaming, linking fails if another process was first.
            path.hardlink_to(scratch)
        except OSError:
            if not path.exists():
                scratch.replace(path)
        scratch.unlink(missing_ok=True)
    with suppress(ValueError):
        return json.loads(path.read_text(encoding="utf-8"))
    return value


class _Key(NamedTuple):
    """The key of a preparation: a hash of what is computed, and one of the code that does it."""

    content: str
    version: str


def _key(instance: GridInstance, preparation: Preparation) -> _Key:
    compute, code = preparation.compute, _users_code(instance.problem)
    content = digest(instance.key, compute.__name__, preparation.arguments, *code)
    return _Key(content, "" if code else logic_digest(compute.__module__))


def _users_code(problem: ProblemRef) -> list[str]:
    """Return the hash of a user's problem, if it is one. No shared value outlasts an edit to it."""
    return list(filter(None, [problem.code()]))


class SharedWork:
    """Makes one grid's preparations and references, and keeps them for its rows."""

    def __init__(self, grid: Grid, kept: SharedValues) -> None:
        self._config, self._best_known, self._kept = grid.config, grid.best_known, kept
        self._chooses_backend = any(
            each.params.get("backend") == "auto" for each in grid.all_variants
        )
        # Both of these go by instance name and case.
        self._seconds: dict[tuple[str, str], float] = {}
        self._references: dict[tuple[str, str], Reference] = {}

    def reference(self, instance: GridInstance, case: ProblemCase) -> Reference | None:
        """Return the user's value, else the catalogue's, else that of `find_references`."""
        if (known := self._best_known.get((instance.name, case.key))) is None:
            entry = catalogue.best_known(instance.content, case.problem.name, case.settings)
            if entry is None or entry.best_known is None:
                return self._references.get((instance.name, case.key))
            known = KnownValue(entry.best_known, entry.proven, level=0.0)
        kind = "optimum" if known.proven else "best known"
        at_its_level = known.level == case.uncertainty.level
        return Reference(known.value, kind if at_its_level else f"deterministic {kind}", True)

    def target_cost(self, job: Job) -> float | None:
        """Return the cost at which `stop_at` ends a job's run, or None if it has no target."""
        return target_cost(self.reference(job.instance, job.cells[0].case), self._config.stop_at)

    def record(self, job: Job, cell: Cell, outcome: CheckedResult) -> Record:
        """Return a run's record, with its case's reference and its preparations' CPU time."""
        seconds = self._seconds.get((job.instance.name, cell.case.key))
        reference = self.reference(job.instance, cell.case)
        return make_record(job, cell, outcome, self._config, reference, seconds)

    def prepare(self, instance: GridInstance) -> Steps:
        """Fill in `prepared` of each of the instance's cases."""
        if self._chooses_backend:
            yield from self._pin_licence(instance)
        problem, data = instance.problem.load(), instance.get()
        with naming_user_code():
            wanted = [
                problem.preparations(data, case.settings, case.uncertainty)
                for case in instance.cases
            ]
        del data
        for case in instance.cases:
            self._seconds.pop((instance.name, case.key), None)
        for dependent in (False, True):
            ready = [
                {
                    name: each.given(case.prepared)
                    for name, each in group.items()
                    if bool(each.needs) == dependent
                }
                for case, group in zip(instance.cases, wanted, strict=True)
            ]
            if any(ready):
                yield from self._prepare_all(instance, ready)

    def _prepare_all(self, instance: GridInstance, wanted: list[dict[str, Preparation]]) -> Steps:
        """Do, side by side, what each case wants and is not kept yet."""
        # Each case's preparations by name, as the keys under which their results are kept.
        keys = [{name: _key(instance, each) for name, each in group.items()} for group in wanted]
        distinct = {_key(instance, each): each for group in wanted for each in group.values()}
        done = {key: self._kept.get(*key, tuple[Any, float]) for key in distinct}
        missing = [key for key, value in done.items() if value is None]
        results = yield [
            Task(instance, Call(solving.prepare, (instance.problem, distinct[key])), key.content)
            for key in missing
        ]
        for key, result in zip(missing, results, strict=True):
            if isinstance(result, Failed):
                raise CampaignError(
                    f"instance {instance.name} could not be prepared: {result.cause}"
                )
            done[key] = self._kept.put(*key, result)
        for case, own in zip(instance.cases, keys, strict=True):
            total = self._seconds.get((instance.name, case.key), 0.0)
            for name, key in own.items():
                case.prepared[name], seconds = done[key]
                self._seconds[instance.name, case.key] = total = total + seconds

    def _pin_licence(self, instance: GridInstance) -> Steps:
        """Make `backend=auto` count on the first worker's Gurobi licence, in all runs."""
        if (licence := self._kept.get("gurobi-licence", None, str)) is None:
            (found,) = yield [Task(instance, Call(solving.gurobi_licence, ()), "licence")]
            if isinstance(found, Failed):
                raise CampaignError(f"the Gurobi licence could not be examined: {found.cause}")
            licence = self._kept.put("gurobi-licence", None, found)
        for case in instance.cases:
            case.licence = licence

    def find_references(self, instance: GridInstance) -> Iterator[Steps]:
        """Yield the steps that compute a reference for each prepared case that has none."""
        if self._config.reference.enabled and has_own_solvers(instance.problem):
            unlisted = [case for case in instance.cases if self.reference(instance, case) is None]
            yield from (self._find_reference(instance, case) for case in unlisted)

    def _find_reference(self, instance: GridInstance, case: ProblemCase) -> Steps:
        """Run the problem's reference solver on a case, unless its result is kept."""
        settings = self._config.reference
        solver = named_solver(case.problem, case.problem.load().reference_solver or DEFAULT)
        # A value that was found under rules that have since been corrected must not be used.
        rules = [*_users_code(case.problem), *([case.revision] if case.revision > 1 else [])]
        key = digest("reference", case.key, case.prepared, settings.time_limit, *rules)
        version = solver.code()
        if (found := self._kept.get(key, version, _FoundReference)) is None:
            level, name = case.uncertainty.level, instance.name
            name += f" at level {level:g}" if level else ""
            name += f" with {case.described}" if case.described != "{}" else ""
            log.info("Computing a reference for %s, in at most %g s", name, settings.time_limit)
            variant = SolverVariant(solver, solver.load().params().model_dump(mode="json"))
            # A reference competes with nothing, so a late solution is as good as any.
            limits = {"grace": 10 + 0.1 * settings.time_limit, "tolerance": math.inf}
            lenient = self._config.model_copy(update=limits | {"memory_limit": None})
            job = Job(instance, variant, (Cell(key, replace(case)),), seed=0)
            (outcome,) = yield from steps.run_job(job, lenient, seconds=settings.time_limit)
            found = {
                "status": outcome.status,
                "objective": outcome.objective,
                "bound": outcome.bound,
            }
            if outcome.status in ("error", "invalid", "out_of_memory"):
                log.warning("No reference for %s: %s", instance.name, outcome.error)
                return
            found = self._kept.put(key, version, found)

        to_bound = settings.unproved == "bound" and not case.problem.load().loose_bounds
        if found["status"] == "optimal":
            value, kind = found["objective"], "optimum"
        elif to_bound and (found["bound"] or 0) > 0:
            value, kind = found["bound"], "bound"
        else:
            value, kind = found["objective"], "best found"
        if value is not None:
            self._references[instance.name, case.key] = Reference(value, kind, False)
