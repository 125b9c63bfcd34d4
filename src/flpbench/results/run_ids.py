"""How run ids are built. Stored rows depend on every detail of this."""

from collections.abc import Mapping
from typing import Any

from flpbench.core.digest import digest


def case_key(instance_key: str, settings: str, level: float) -> str:
    """Return the hash of an instance under its settings, given as JSON, at one level."""
    return digest(instance_key, settings, level)


def cell_id(
    instance: str,
    case: str,
    solver: str,
    params: Mapping[str, Any],
    limits: tuple[float | None, float | None],
    stop_at: float | None = None,
    cutoff: float | None = None,
) -> str:
    """Return the hash of all that defines a run but its seed. `limits` are of time and memory."""
    # A run that cannot stop early keeps the id that the releases gave it.
    stops = () if stop_at is None and cutoff is None else (stop_at, cutoff)
    return digest(instance, case, solver, params, *limits, *stops)


def run_id(cell: str, seed: int) -> str:
    return f"{cell}-{seed}"
