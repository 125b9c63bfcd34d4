"""Work that is done once for all runs on an instance: preparations and reference values."""

import json
import logging
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from flpbench.campaign import flows, work
from flpbench.campaign.config import CampaignConfig
from flpbench.campaign.grid import Case, Cell, Job, Subject
from flpbench.campaign.references import Reference
from flpbench.campaign.scheduler import Flow
from flpbench.campaign.sweeps import Variant
from flpbench.campaign.tasks import Call, Failed, Task
from flpbench.core.digest import code_digest, digest
from flpbench.core.errors import CampaignError
from flpbench.core.paths import cache_folder, write_text
from flpbench.core.registry import SolverRef, get_problem
from flpbench.instances import catalogue

log = logging.getLogger(__name__)


class Memo:
    """Plain values by key, in the user's cache and, if there is one, in a campaign's folder.

    The campaign's copy wins and ignores `version`, so that all its rows face the same values
    whatever happens to the code or to the cache in between.
    """

    def __init__(self, campaign_folder: Path | None) -> None:
        self._folder = campaign_folder

    def get(self, key: str, version: str) -> Any:
        for path in self._paths(key, version):
            with suppress(OSError, ValueError):
                value = json.loads(path.read_text(encoding="utf-8"))
                self._write(self._paths(key, version)[:-1], value)
                return value
        return None

    def put(self, key: str, version: str, value: Any) -> None:
        self._write(self._paths(key, version)[:-1], value)
        with suppress(OSError):
            self._write(self._paths(key, version)[-1:], value)

    def _paths(self, key: str, version: str) -> list[Path]:
        own = [] if self._folder is None else [self._folder / "shared" / f"{key}.json"]
        return [*own, cache_folder() / "shared" / f"{key}-{version}.json"]

    @staticmethod
    def _write(paths: list[Path], value: Any) -> None:
        for path in paths:
            if not path.exists():
                write_text(path, json.dumps(value))


class SharedWork:
    def __init__(self, config: CampaignConfig, memo: Memo) -> None:
        self._config, self._memo = config, memo
        # Both by instance name and case.
        self._seconds: dict[tuple[str, str], float] = {}
        self._references: dict[tuple[str, str], Reference] = {}

    def seconds(self, subject: Subject, case: Case) -> float | None:
        """The CPU time that the case's preparations took, whenever they were done."""
        return self._seconds.get((subject.instance.name, case.key))

    def reference(self, subject: Subject, case: Case) -> Reference | None:
        entry = catalogue.best_known(subject.instance.content, case.problem, case.settings)
        if entry is None or entry.best_known is None:
            return self._references.get((subject.instance.name, case.key))
        kind = "optimum" if entry.proven else "best known"
        return Reference(
            entry.best_known, f"deterministic {kind}" if case.uncertainty.level else kind, True
        )

    def prepare(self, subject: Subject) -> Flow:
        """Fill in `prepared` of each of the subject's cases."""
        problem, instance = get_problem(subject.instance.problem), subject.instance
        data = instance.get()
        wanted = [
            problem.preparations(data, case.settings, case.uncertainty) for case in subject.cases
        ]
        del data
        keys = {
            id(each): (
                digest(instance.key, each.compute.__name__, each.arguments),
                code_digest(each.compute.__module__),
            )
            for group in wanted
            for each in group.values()
        }
        distinct = {keys[id(each)]: each for group in wanted for each in group.values()}
        done = {key: self._memo.get(*key) for key in distinct}
        missing = [key for key, value in done.items() if value is None]
        results = yield [
            Task(instance, Call(work.prepare, (problem.name, distinct[key])), key[0])
            for key in missing
        ]
        for key, result in zip(missing, results, strict=True):
            if isinstance(result, Failed):
                raise CampaignError(
                    f"instance {instance.name} could not be prepared: {result.cause}"
                )
            done[key] = result
            self._memo.put(*key, result)
        for case, group in zip(subject.cases, wanted, strict=True):
            case.prepared = {name: done[keys[id(each)]][0] for name, each in group.items()}
            if group:
                self._seconds[instance.name, case.key] = sum(
                    done[keys[id(each)]][1] for each in group.values()
                )

    def find_references(self, subject: Subject) -> Iterator[Flow]:
        """For the prepared cases that the catalogue has no value for."""
        if self._config.reference.enabled:
            unlisted = [case for case in subject.cases if self.reference(subject, case) is None]
            yield from (self._find_reference(subject, case) for case in unlisted)

    def _find_reference(self, subject: Subject, case: Case) -> Flow:
        settings = self._config.reference
        solver = SolverRef(case.problem, get_problem(case.problem).reference_solver)
        key = digest("reference", case.key, case.prepared, settings.time_limit)
        if (found := self._memo.get(key, solver.code())) is None:
            level, name = case.uncertainty.level, subject.instance.name
            name += f" at level {level:g}" if level else ""
            name += f" with {case.described}" if case.described != "{}" else ""
            log.info("Computing a reference for %s, in at most %g s", name, settings.time_limit)
            variant = Variant(solver, solver.load().params().model_dump(mode="json"))
            limits = {"time_limit": settings.time_limit, "memory_limit": None, "grace": None}
            job = Job(subject, variant, (Cell(key, replace(case)),), seed=0)
            (outcome,) = yield from flows.run_job(job, self._config.model_copy(update=limits))
            found = {
                "status": outcome.status,
                "objective": outcome.objective,
                "bound": outcome.bound,
            }
            if outcome.status in ("error", "invalid", "out_of_memory"):
                log.warning("No reference for %s: %s", subject.instance.name, outcome.error)
                return
            self._memo.put(key, solver.code(), found)

        if found["status"] == "optimal":
            value, kind = found["objective"], "optimum"
        elif settings.unproved == "bound" and (found["bound"] or 0) > 0:
            value, kind = found["bound"], "bound"
        else:
            value, kind = found["objective"], "best found"
        if value is not None:
            self._references[subject.instance.name, case.key] = Reference(value, kind, False)
