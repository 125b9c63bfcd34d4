"""Studies of one's own: a script chooses the settings, and flpbench makes and keeps the runs."""

import json
import operator
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from types import TracebackType
from typing import TYPE_CHECKING, Any, Self

from flpbench.api.campaigns import Campaign
from flpbench.core.errors import InputError
from flpbench.io.plain import plain

if TYPE_CHECKING:
    import pandas as pd

    from flpbench.campaign.driver.runner import Runner
    from flpbench.campaign.grid.layout import Job
    from flpbench.studies.evaluator import Request


class Study:
    """Evaluates settings of one solver, with a campaign's checker, store and workers.

    Use it in a `with` block, at whose end the report is written and MLflow is brought up to date.
    A run that is already stored is never made again, so a script that is run twice resumes.

    Parameters
    ----------
    campaign, settings
        As for `run_campaign`, with one solver and no sweep of its parameters.

    Attributes
    ----------
    instances, seeds
        Those of the campaign.
    """

    def __init__(self, campaign: Campaign, settings: Mapping[str, Any] | None = None) -> None:
        from flpbench.campaign.config.campaign_file import read_campaign
        from flpbench.campaign.config.compose import compose_campaign
        from flpbench.campaign.grid.layout import lay_out
        from flpbench.studies.evaluator import Requests

        self._grid = lay_out(compose_campaign(read_campaign(campaign, settings)))
        if len(self._grid.all_variants) != 1 or self._grid.config.shard:
            raise InputError("a study takes one solver and one problem, with no sweep and no shard")
        self._requests, self._stack = Requests(self._grid), ExitStack()
        self._runner: Runner | None = None
        # By the id of each job that `submit` queued: the job, its setting, and its cells to come.
        self._submitted: dict[int, tuple[Job, Mapping[str, Any], set[str]]] = {}
        self.instances: list[str] = [instance.name for instance in self._grid.instances]
        self.seeds: list[int] = list(self._grid.seeds)

    def __enter__(self) -> Self:
        from flpbench.publishing.session import open_session

        self._runner = self._stack.enter_context(open_session(self._grid))
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self._runner, self._submitted = None, {}
        self._stack.__exit__(kind, error, traceback)

    @property
    def folder(self) -> Path:
        """Return the results folder."""
        return self._grid.config.folder

    def evaluate(
        self,
        settings: Iterable[Mapping[str, Any]],
        instances: Iterable[str] | None = None,
        seeds: Iterable[int] | None = None,
    ) -> "pd.DataFrame":
        """Run each setting on each instance with each seed, and wait for all of them.

        Parameters
        ----------
        settings
            Values of the solver's parameters, such as `[{"starts": 4}, {"starts": 8}]`.
        instances, seeds
            By default the campaign's.

        Returns
        -------
        pandas.DataFrame
            The rows, with the columns of `read_results`. `setting` is the position in `settings`.
        """
        from flpbench.results.runs import as_frame

        if isinstance(settings, Mapping):
            raise InputError("settings: expected a list of settings, such as [{'starts': 4}]")
        requests = self._requests_for(list(settings), instances, seeds)
        numbered = [(number, job) for number, request in requests for job in self._jobs(request)]
        rows = self._open_runner().evaluate([job for _, job in numbered])
        numbers = [number for (number, _), own in zip(numbered, rows, strict=True) for _ in own]
        runs = as_frame([row for own in rows for row in own], setting=numbers)
        runs.attrs["folder"] = str(self.folder.resolve())
        return runs

    def submit(
        self,
        setting: Mapping[str, Any],
        instances: Iterable[str] | None = None,
        seeds: Iterable[int] | None = None,
    ) -> None:
        """Queue one setting's runs without waiting. They are made while `rows` is being read.

        Parameters
        ----------
        setting
            Values of the solver's parameters.
        instances, seeds
            By default the campaign's.
        """
        requests = self._requests_for([setting], instances, seeds)
        jobs = [job for _, request in requests for job in self._jobs(request)]
        self._open_runner().submit(jobs)
        for job in jobs:
            self._submitted[id(job)] = (job, dict(setting), {cell.id for cell in job.cells})

    def rows(self) -> Iterator[dict[str, Any]]:
        """Yield the row of each submitted run as it finishes, until none is left.

        Settings may be submitted between two rows. A row has the columns of `runs.parquet`, with
        `params`, `settings` and `metrics` as dictionaries, and the submitted values as `setting`.
        """
        for job, cell, row in self._open_runner().finished():
            # An `evaluate` that was interrupted leaves runs that nobody waits for.
            if id(job) not in self._submitted:
                continue
            _, setting, cells_to_come = self._submitted[id(job)]
            cells_to_come.remove(cell.id)
            if not cells_to_come:
                del self._submitted[id(job)]
            parsed = {name: json.loads(row[name]) for name in ("params", "settings", "metrics")}
            yield row | parsed | {"setting": setting}

    def _requests_for(
        self,
        settings: list[Mapping[str, Any]],
        instances: Iterable[str] | None,
        seeds: Iterable[int] | None,
    ) -> list[tuple[int, "Request"]]:
        """Return the requests, instance by instance, each with the position of its setting."""
        from flpbench.studies.evaluator import Request

        if not all(isinstance(each, Mapping) for each in settings):
            raise InputError("a setting is a dictionary of parameters, such as {'starts': 4}")
        names = [instances] if isinstance(instances, str) else instances
        own_seeds = self.seeds if seeds is None else _checked_seeds(seeds)
        return [
            (number, Request(plain(setting), name, seed))
            for name in (self.instances if names is None else names)
            for number, setting in enumerate(settings)
            for seed in own_seeds
        ]

    def _jobs(self, request: "Request") -> list["Job"]:
        threads = self._requests.variant(request.setting).params.get("threads", 1)
        if isinstance(threads, int) and threads > self._grid.threads:
            raise InputError(
                f"threads={threads}: the study's workers have {self._grid.threads} each; "
                "give the campaign the largest solver.threads that it will use"
            )
        return self._requests.jobs(request)

    def _open_runner(self) -> "Runner":
        if self._runner is None:
            raise InputError("a study makes runs only inside `with flpbench.Study(…) as study:`")
        return self._runner


def _checked_seeds(seeds: Any) -> list[int]:
    from flpbench.campaign.config.schema import MAX_SEED

    try:
        listed = list(map(operator.index, seeds))
    except TypeError:
        raise InputError(f"seeds={seeds!r}: expected a list of whole numbers") from None
    if outside := [seed for seed in listed if not 0 <= seed <= MAX_SEED]:
        raise InputError(f"seeds: {outside[0]} is not between 0 and {MAX_SEED}")
    return listed
