"""Campaigns, designed experiments, tuning and the report."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

    from flpbench.api.statistics import DesignAnalysis
    from flpbench.tuning.study import Tuned

Campaign = str | Path | Mapping[str, Any]


def run_campaign(campaign: Campaign, settings: Mapping[str, Any] | None = None) -> "pd.DataFrame":
    """Run a campaign, or what is missing of it.

    Parameters
    ----------
    campaign
        A shipped campaign's name, a YAML file, or a mapping with such a file's keys. There,
        `solvers` also takes solver objects, and `instances` takes `{"name": …, "instance": …}`.
    settings
        Keys of the command line, which win over the campaign's.

    Returns
    -------
    pandas.DataFrame
        The rows of this grid, as `read_results` gives them.
    """
    from flpbench.api.results import read_results
    from flpbench.campaign.config.campaign_file import read_campaign
    from flpbench.campaign.config.compose import compose_campaign
    from flpbench.campaign.grid.layout import lay_out
    from flpbench.publishing.session import run_grid
    from flpbench.results.runs import in_last_grid

    grid = lay_out(compose_campaign(read_campaign(campaign, settings)))
    results, _ = run_grid(grid)
    runs = read_results(results.folder)
    wanted = in_last_grid(runs, results).reset_index(drop=True)
    wanted.attrs = runs.attrs
    return wanted


def doe(design: Campaign, settings: Mapping[str, Any] | None = None) -> "DesignAnalysis":
    """Run a designed experiment, analyse it, and draw advice from it.

    Parameters
    ----------
    design, settings
        As for `run_campaign`, with the key `factors`.
    """
    from flpbench.api.statistics import DesignAnalysis
    from flpbench.campaign.config.campaign_file import read_campaign
    from flpbench.designs.study import PRESET, plan_design, run_design
    from flpbench.publishing.session import open_session
    from flpbench.results.own_files import own_path

    plan = plan_design(read_campaign(design, settings))
    with open_session(plan.grid, plan.known_jobs) as runner:
        _, experiment = run_design(plan, runner)
    preset = own_path(runner.store, PRESET)
    return DesignAnalysis.of(experiment, runner.store.folder, preset if preset.exists() else None)


def tune(study: Campaign, settings: Mapping[str, Any] | None = None) -> "Tuned":
    """Search for good parameters, and test the winner on unseen instances.

    Parameters
    ----------
    study, settings
        As for `run_campaign`, with the key `space`.

    Returns
    -------
    Tuned
        Its `best` has the winner's parameters.
    """
    from flpbench.campaign.config.campaign_file import read_campaign
    from flpbench.publishing.session import open_session
    from flpbench.tuning.plan import plan_tuning
    from flpbench.tuning.study import run_tuning

    plan = plan_tuning(read_campaign(study, settings))
    with open_session(plan.grid) as runner:
        return run_tuning(plan, runner)


def report(
    folder: str | Path | Sequence[str | Path], *, output: str | Path | None = None, **paper: Any
) -> Path:
    """Write a report, with its tables and figures as files in `report/`.

    Parameters
    ----------
    folder
        A results folder, or a list of them.
    output
        Where the report goes. By default that is the first results folder.
    paper
        A campaign's `paper` keys, such as `solvers=["mine", "tspr"]`, `by="family"` or `at="50%"`.

    Returns
    -------
    pathlib.Path
        Of `report.html`.
    """
    from flpbench.api.results import as_folders
    from flpbench.publishing.report import write_report

    return write_report(as_folders(folder), paper, None if output is None else Path(output))
