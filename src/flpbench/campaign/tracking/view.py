"""The saved view that answers "which solver is best?" as the MLflow UI opens."""

import json
from collections.abc import Sequence
from typing import Any

VIEW_TAG = "mlflow.sharedViewState."
MAX_RUNS_IN_CHARTS = 100
# Okabe and Ito's, since the UI's random colours are often alike.
COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"]
_COLUMNS = [
    *(f"params.`{name}`" for name in ("solver", "instance", "level")),
    *(
        f"metrics.`{name}`"
        for name in ("gap_pct_mean", "seconds_mean", "failures", "common_instances")
    ),
]


def saved_view(folder: str, factors: Sequence[str], has_gaps: bool) -> str:
    """A folder's summary runs, best first, beside charts. `factors` are the swept keys."""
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
    # A sorted list is flat, so cells would hide the summaries.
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
