"""Reads a row's metrics. A solver may give any value any name, so none is trusted by its name."""

import json
import re
from typing import Any, TypeGuard

from flpbench.core.plain_json import storable
from flpbench.results.rows import PROBLEM_REVISION

# Released rows may hold half a character or a huge integer, which no data frame can.
_UNUSUAL = re.compile(r"\\u[dD0]|\d{19}")
_PROFILE_FIGURES = ("mean", "std", "cvar_95")
_PROFILE_QUANTILES = ("0.01", "0.25", "0.5", "0.75", "0.99")


def parse_metrics(text: str) -> dict[str, Any]:
    metrics: dict[str, Any] = json.loads(text)
    return dict(storable(metrics)) if _UNUSUAL.search(text) else metrics


def plain_metrics(metrics: dict[str, Any]) -> dict[str, Any]:
    """Return the metrics that make a column each: numbers, text and truth values."""
    return {
        name: value
        for name, value in metrics.items()
        if not isinstance(value, dict | list) and name not in ("traceback", PROBLEM_REVISION)
    }


def risk_profile(metrics: dict[str, Any]) -> dict[str, Any] | None:
    """Return the simulated statistics of the row's solution, if it has them."""
    return profile if _is_profile(profile := metrics.get("risk")) else None


def candidate_profiles(metrics: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Return the simulated statistics of a simheuristic's candidates, by their names."""
    pool = metrics.get("candidates")
    return pool if isinstance(pool, dict) and all(map(_is_profile, pool.values())) else {}


def scenario_lines(metrics: dict[str, Any]) -> list[dict[str, Any]]:
    """Return a robust solution's figures in each scenario, or nothing for another problem's."""
    lines = metrics.get("scenarios")
    if not isinstance(lines, list):
        return []
    fit = (
        isinstance(line, dict)
        and "scenario" in line
        and _has_numbers(line, ("probability", "cost"))
        for line in lines
    )
    return lines if all(fit) else []


def _is_profile(value: Any) -> TypeGuard[dict[str, Any]]:
    return _has_numbers(value, _PROFILE_FIGURES) and _has_numbers(
        value.get("quantiles"), _PROFILE_QUANTILES
    )


def _has_numbers(value: Any, names: tuple[str, ...]) -> bool:
    return isinstance(value, dict) and all(type(value.get(name)) in (int, float) for name in names)
