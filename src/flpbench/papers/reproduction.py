"""Runs a paper's campaigns, and writes its page."""

from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from flpbench.campaign.config.campaign_file import read_campaign
from flpbench.campaign.config.compose import compose_campaign
from flpbench.campaign.grid.layout import Grid, lay_out
from flpbench.core.errors import InputError, unknown
from flpbench.designs.study import DesignPlan, plan_design, run_design
from flpbench.papers.paper import Comparison, Finding, Outcome, Paper, Part
from flpbench.publishing.session import open_session, run_grid
from flpbench.reporting.page import Section, write_page
from flpbench.reporting.tables import Column, Table
from flpbench.results.folder import ResultsFolder
from flpbench.results.rows import FAILED
from flpbench.results.runs import in_last_grid, load_runs

PAPERS = ("dearmas2017", "peidro2024", "lagos2016", "rahmaniani2013", "tordecilla2020")
PAGE = "reproduction.html"
# The pages need these solvers and instances, whatever else a user changes.
FIXED_KEYS = ("solver", "solvers", "problem", "levels", "name", "shard")


class Planned(NamedTuple):
    """A checked part. A design has a `plan`."""

    part: Part
    grid: Grid
    plan: DesignPlan | None

    @property
    def cpu_hours(self) -> float:
        """Estimate the CPU hours from measured runs.

        A solver that has none is taken to use its whole time limit.
        """
        grid = self.grid
        seconds = sum(
            self.part.seconds.get(variant.solver.name, instance.time_limit or 0.0)
            for instance in grid.instances
            for variant, _ in grid.groups(instance)
        )
        return (seconds * len(grid.seeds) + self.part.preparation_seconds) / 3600


def find_paper(name: str) -> Paper:
    """Return the paper of a name such as `lagos2016`, with or without the year."""
    for known in PAPERS:
        if name.lower() in (known, known[:-4]):
            paper: Paper = import_module(f"flpbench.papers.{known}").PAPER
            return paper
    raise unknown("paper", name, PAPERS)


def plan_parts(
    parts: tuple[Part, ...], folder: Path, overrides: Mapping[str, Any]
) -> list[Planned]:
    """Check every part, with its data, before any is run."""
    for key in overrides.keys() & FIXED_KEYS:
        raise InputError(f"{key} is the paper's; to change it, run its campaign with flpbench run")
    planned = []
    for part in parts:
        own = {"name": f"{folder.name}-{part.name}", "output": str(folder / part.name)}
        keys = read_campaign(part.campaign).keys | {"report": False, **part.keys, **own}
        campaign = read_campaign(keys, overrides)
        plan = plan_design(campaign) if "factors" in keys else None
        grid = plan.grid if plan else lay_out(compose_campaign(campaign))
        planned.append(Planned(part, grid, plan))
    return planned


def run_part(planned: Planned) -> int:
    """Make the runs that are missing, and count the faults. To run out of time is no fault."""
    if planned.plan is None:
        results, _ = run_grid(planned.grid)
    else:
        with open_session(planned.grid, planned.plan.known_jobs) as runner:
            run_design(planned.plan, runner)
        results = runner.store
    statuses = in_last_grid(load_runs(results), results).status
    return int((statuses.isin(FAILED) & (statuses != "timeout")).sum())


def read_outcomes(parts: tuple[Part, ...], folder: Path) -> dict[str, Outcome]:
    """Return each part's rows. Refuse an unfinished part, whose table would look whole."""
    outcomes = {}
    for part in parts:
        results = ResultsFolder.existing(folder / part.name)
        runs, grid = in_last_grid(load_runs(results), results), results.document("grid")
        if len(runs) < (total := grid["num_runs"]):
            raise InputError(f"{results.folder} has {len(runs):,} of its {total:,} runs")
        outcomes[part.name] = Outcome(runs, results)
    return outcomes


def findings_table(comparison: Comparison) -> Table:
    titles = ("In the paper", "Claim", "Theirs", "Ours", "Verdict", "Reason")
    return Table(
        "findings",
        "The paper's claims beside our results",
        list(map(Column, Finding._fields, titles)),
        pd.DataFrame(comparison.findings),
    )


def method_of(outcomes: Mapping[str, Outcome]) -> str:
    """Return a sentence on how much was run, and on which processors."""
    runs = pd.concat([each.runs for each in outcomes.values()])
    return (
        f"From {len(runs):,} runs on {', '.join(runs.cpu_model.dropna().unique())}, "
        f"{runs.objective.isna().sum()} of them without a solution."
    )


def write_reproduction(paper: Paper, full: bool, folder: Path) -> Comparison:
    """Write the page, and its tables and figures into `report/`. Return the comparison."""
    outcomes = read_outcomes(paper.full if full else paper.short, folder)
    comparison = paper.compare(outcomes)
    lead = [
        "The paper's own protocol." if full else "A short protocol; --full runs the paper's own.",
        method_of(outcomes),
        "Gaps are in per cent. The paper's times are from another machine and language.",
    ]
    sections = [Section("Findings", [findings_table(comparison)]), *comparison.sections]
    write_page(folder / PAGE, paper.title, lead, sections, folder / "report")
    return comparison
