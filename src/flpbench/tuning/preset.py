"""Writes a winner as a solver's entry, without the parameters that are inactive in it."""

import json
from collections.abc import Collection
from typing import Any

from flpbench.campaign.grid.solvers import SolverVariant
from flpbench.registry.solvers import EXTERNAL


def preset_of(variant: SolverVariant, inactive: Collection[str]) -> dict[str, Any]:
    """Return an entry for `solver=` that runs the solver just as the study ran this variant."""
    entry = variant.solver.entry(variant.params, absolute=True)
    fields = variant.solver.load().params.model_fields
    for name in inactive:
        value = variant.params[name]
        if variant.solver.name != EXTERNAL:
            # Leaving out any other value would be refused, or would change the run's id.
            if not fields[name].is_required() and fields[name].default == value:
                del entry[name]
        elif name not in variant.solver.switched:
            # The program still expects the argument, so the default is written into the command.
            text = json.dumps(value) if isinstance(value, bool) else str(value)
            entry["command"] = [
                each.replace(f"{{{name}}}", text) if isinstance(each, str) else each
                for each in entry["command"]
            ]
            del entry["params"][name]
        elif value is None:
            entry.get("params", {}).pop(name, None)
    return entry
