"""Builds the saved view with which the MLflow UI opens: the solvers, ranked and charted."""

import json
from collections.abc import Sequence
from typing import Any

VIEW_TAG = "mlflow.sharedViewState."
MAX_RUNS_IN_CHARTS = 100
# These are Okabe and Ito's colours. The UI's random ones are often too alike.
COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"]
_COLUMNS = [
    *(f"params.`{name}`" for name in ("solver", "instance", "level")),
    *(
        f"metrics.`{name}`"
        for name in ("gap_pct_mean", "seconds_mean", "failures", "common_instances")
    ),
]


def saved_view(folder: str, factors: Sequence[str], has_gaps: bool) -> str:
    """Return the JSON of a view of a folder's summary runs, best first, beside charts.

    `factors` are the swept parameters, which get a parallel-coordinates chart.
    """
    quality, curve = (
        ("gap_pct_mean", "convergence_gap_pct")
        if has_gaps
        else ("objective_mean", "convergence_objective")
    )
    charts: list[dict[str, Any]] = [
        {
            "type": "SCATTER",
            "displayName": "Quality against time",
            "xaxis": {"key": "seconds_mean", "type": "METRIC"},
            "yaxis": {"key": quality, "type": "METRIC"},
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
            {"type": "PARALLEL", "selectedParams": list(factors), "selectedMetrics": [quality]}
        )
    card = {
        "metricSectionId": "solvers",
        "runsCountToCompare": MAX_RUNS_IN_CHARTS,
        "deleted": False,
        "isGenerated": False,
    }
    # The UI does not nest runs in a sorted list, so the cells' runs would bury the summaries.
    only = "tags.`flpbench.kind` = 'summary'"
    return json.dumps(
        {
            "searchFilter": f"tags.`flpbench.folder` = '{folder}' AND {only}",
            "orderByKey": f"metrics.`{quality}`",
            "orderByAsc": True,
            "selectedColumns": [each.replace("gap_pct_mean", quality) for each in _COLUMNS],
            "runsHiddenMode": "SHOW_ALL",
            "compareRunSections": [
                {"uuid": "solvers", "name": "Solvers", "display": True, "isReordered": False}
            ],
            "compareRunCharts": [chart | card | {"uuid": chart["type"]} for chart in charts],
            "isAccordionReordered": True,
        }
    )
