"""Builds the saved views with which the MLflow UI opens, and the links to them."""

import json
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from flpbench.publishing.mirror import entry as tags
from flpbench.publishing.mirror.entry import is_number, legal

if TYPE_CHECKING:
    from flpbench.publishing.mirror.experiment import MirroredExperiment
    from flpbench.publishing.mirror.studies import Findings

VIEW_TAG = "mlflow.sharedViewState."
# These tags of the experiment give the folder that was mirrored last, and each folder's name.
LATEST_TAG = "flpbench.view"
CAMPAIGN_TAG = "flpbench.campaign."
# The keys of a folder's views are its identity with these endings. `ALL` is a whole key.
FIRST, VERSIONS, ALL = "", "versions", "all"
MAX_RUNS_IN_CHARTS, MAX_COMPARED = 100, 8
# These are Okabe and Ito's colours. The UI's random ones are often too alike.
COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"]
_NAME_COLUMN, _DATE_COLUMN = "attributes.`Run Name`", "runDateAndNestInfo"
_LISTED = f"tags.`{tags.LISTED_TAG}` = 'true'"


def has_namesakes(experiment: "MirroredExperiment", campaign: str) -> bool:
    """Return whether the experiment also mirrors a folder that has another name than `campaign`."""
    known = experiment.own_tags()
    others = set(_folders(known)) - {experiment.folder}
    return any(known.get(CAMPAIGN_TAG + each, campaign) != campaign for each in others)


def save_views(experiment: "MirroredExperiment", campaign: str, found: "Findings") -> None:
    """Store a folder's views in its experiment, and mark the folder as the latest."""
    folder, summaries = experiment.folder, [*found.answers, *found.settings]
    own, factors = (
        f"tags.`{tags.FOLDER_TAG}` = '{folder}'",
        [legal(f"solver.{n}") for n in found.factors],
    )
    shown = "gap_pct_mean" if found.answers else found.quality
    has_levels = len({each.row["level"] for each in summaries}) > 1
    has_failures = any(each.entry.metrics.get("failures") for each in summaries)
    has_best_only = any(
        is_number(each.entry.metrics.get("gap_pct_best"))
        and not is_number(each.entry.metrics.get("gap_pct_mean"))
        for each in summaries
    )
    metrics = [
        shown,
        "seconds_mean",
        *["gap_pct_best"] * has_best_only,
        *["failures"] * has_failures,
    ]
    columns = [f"metrics.`{name}`" for name in metrics]
    verdict = ["tags.`flpbench.verdict`"] * bool(found.answers)
    further = [f"metrics.`{found.quality}`"] * (found.quality != shown)
    further += [f"params.`{name}`" for name in factors + ["level"] * has_levels]
    # A design's factors matter most, and a tuning's verdict.
    columns += [*further, *verdict] if found.further else [*verdict, *further]
    columns += ["metrics.`common_instances`"]
    charts = _charts(shown, found.quality, factors)
    history = ["metrics.`versions_gap_pct`", "tags.`flpbench.date`", "tags.`flpbench.commit`"]
    history += [f"tags.`{tags.VERSION_TAG}`", "metrics.`versions_instances`"]
    of_folders = [*columns[:2], "params.`campaign`", "tags.`flpbench.date`", *columns[2:]]
    views = {
        folder + FIRST: _view(f"{own} AND {_LISTED}", f"tags.`{tags.PLACE_TAG}`", columns, charts),
        folder + VERSIONS: _view(
            f"{own} AND tags.`{tags.HISTORY_TAG}` LIKE '%'",
            f"tags.`{tags.HISTORY_TAG}`",
            history,
            charts,
        ),
        ALL: _view(_LISTED, f"metrics.`{shown}`", of_folders, charts),
    }
    if not set(_folders(experiment.own_tags())) - {folder}:
        del views[ALL]
    if not any(tags.HISTORY_TAG in each.entry.tags for each in summaries):
        del views[folder + VERSIONS]
    values = {VIEW_TAG + key: view for key, view in views.items()}
    experiment.set_tags(values | {CAMPAIGN_TAG + folder: campaign, LATEST_TAG: folder})


def links(server: str, client: Any) -> Iterator[str]:
    """Yield lines with the links to each experiment's views, starting with its latest folder."""
    experiments = [each for each in client.search_experiments() if each.name != "Default"]
    for experiment in experiments:
        own, start = (
            experiment.tags,
            f"{server.rstrip('/')}/#/experiments/{experiment.experiment_id}",
        )
        # Without `workflowType`, a fresh browser would open the view for generative models.
        runs = f"{start}/runs?workflowType=machine_learning"
        if (latest := own.get(LATEST_TAG)) is None:
            yield f"{experiment.name}: {runs}"
            continue
        view = f"{runs}&viewStateShareKey="
        yield f"{experiment.name}: {view}{latest}"
        yield f"  charts: {view}{latest}&compareRunsMode=CHART"
        if VIEW_TAG + latest + VERSIONS in own:
            yield f"  versions: {view}{latest}{VERSIONS}"
        of_folder = f"tags.`{tags.FOLDER_TAG}` = '{latest}'"
        ids = [experiment.experiment_id]
        listed = client.search_runs(
            ids, f"{of_folder} AND {_LISTED}", 1, MAX_COMPARED, [f"tags.`{tags.PLACE_TAG}`"]
        )
        if len(compared := _comparable(listed)) > 1:
            query = f"runs={quote(json.dumps(compared))}&experiments={quote(json.dumps(ids))}"
            yield f"  compare: {server.rstrip('/')}/#/compare-runs?{query.replace('%20', '')}"
        for run in client.search_runs(ids, f"{of_folder} AND tags.`{tags.KEY_TAG}` = 'anova'"):
            if tags.SUPERSEDED_TAG not in run.data.tags:
                page = f"{start}/runs/{run.info.run_id}/artifacts/anova.html"
                yield f"  ANOVA: {page}?workflowType=machine_learning"
        for folder in (each for each in _folders(own) if each != latest):
            yield f"  another folder, {own.get(CAMPAIGN_TAG + folder, folder)}: {view}{folder}"
        if VIEW_TAG + ALL in own:
            yield f"  all its folders: {view}{ALL}"


def _comparable(listed: Sequence[Any]) -> list[str]:
    """Return the ids of the listed runs that have a mean, at the level of the first."""
    level = listed[0].data.params.get("level") if listed else None
    return [
        run.info.run_id
        for run in listed
        if run.data.params.get("level") == level and "objective_mean" in run.data.metrics
    ]


def _folders(experiment_tags: dict[str, str]) -> list[str]:
    """Return the identities of the folders that are mirrored in an experiment."""
    keys = [name.removeprefix(VIEW_TAG) for name in experiment_tags if name.startswith(VIEW_TAG)]
    # A user's own saved views have tags of the same kind.
    return [
        key for key in keys if f"{tags.FOLDER_TAG}` = '{key}'" in experiment_tags[VIEW_TAG + key]
    ]


def _charts(shown: str, ranked: str, factors: Sequence[str]) -> list[dict[str, Any]]:
    """Return the charts of the metric that is `shown`, and of the `factors` against `ranked`."""
    curve = "convergence_objective" if shown == "objective_mean" else "convergence_gap_pct"
    charts: list[dict[str, Any]] = [
        {
            "type": "SCATTER",
            "displayName": "Quality against time",
            "xaxis": {"key": "seconds_mean", "type": "METRIC"},
            "yaxis": {"key": shown, "type": "METRIC"},
        },
        {
            "type": "LINE",
            "displayName": "Convergence, by milliseconds",
            "metricKey": curve,
            "selectedMetricKeys": [curve],
            "xAxisKey": "step",
            "xAxisScaleType": "log",
            "scaleType": "linear",
            "lineSmoothness": 0,
        },
    ]
    if factors:
        charts.append(
            {"type": "PARALLEL", "selectedParams": list(factors), "selectedMetrics": [ranked]}
        )
    card = {
        "metricSectionId": "solvers",
        "runsCountToCompare": MAX_RUNS_IN_CHARTS,
        "deleted": False,
        "isGenerated": False,
    }
    return [chart | card | {"uuid": chart["type"]} for chart in charts]


def _view(search: str, order: str, columns: list[str], charts: list[dict[str, Any]]) -> str:
    """Return the JSON of a saved view.

    The UI does not nest runs in a sorted list, so the filter must leave out the cells.
    """
    # At 1,280 pixels the UI's own panels leave 700 for the list. Its column of dates is cut down to
    # the icon of the status, so that the first three of these columns are in sight.
    widths = {_NAME_COLUMN: 190, _DATE_COLUMN: 44} | {name: _width(name) for name in columns}
    section = {"uuid": "solvers", "name": "Solvers", "display": True, "isReordered": False}
    section |= {"columns": 1, "cardHeight": 300}
    return json.dumps(
        {
            "searchFilter": search,
            "orderByKey": order,
            "orderByAsc": True,
            "selectedColumns": columns,
            "columnOrder": list(widths),
            "columnWidths": widths,
            "runsHiddenMode": "SHOW_ALL",
            "compareRunSections": [section],
            "compareRunCharts": charts,
            "isAccordionReordered": True,
        }
    )


def _width(column: str) -> int:
    """Return the pixels that a column needs for its title and its values."""
    title = column.partition(".")[2].strip("`")
    least = {"flpbench.verdict": 175, "flpbench.date": 135}.get(title, 70)
    return max(24 + round(6.6 * len(title)), least)
