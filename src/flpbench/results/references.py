"""Gives all rows of a case one reference, whenever and wherever each was stored."""

from collections.abc import Mapping

import pandas as pd
import pyarrow as pa

from flpbench.core.numerics import SAME_VALUE
from flpbench.results.gaps import gaps
from flpbench.results.rows import Reference

# A case is an instance with its settings and level, and these columns identify it.
CASE = ["instance_digest", "settings", "level"]
# A solution that is lower than a computed optimum or bound by this share refutes it.
REFUTATION = 1e-6

_REFERENCE = ["reference", "reference_kind", "best_known"]
CaseKey = tuple[str, str, float]


def with_one_reference(
    runs: pd.DataFrame, chosen: Mapping[CaseKey, Reference] | None = None
) -> pd.DataFrame:
    """Return the rows with one reference for each case, and with their gaps to that reference.

    The order of preference is the `chosen` reference, a published value, a proved optimum, and the
    reference of the latest row. An unpublished reference that a row's solution beats is replaced by
    the best cost among the rows, as "best found".
    """
    ranked = runs.assign(
        published=runs.best_known.notna(), proved=runs.reference_kind == "optimum"
    ).sort_values(["published", "proved", "finished_at"], kind="stable")
    given = [
        (*key, each.value, each.kind, each.value if each.published else float("nan"))
        for key, each in (chosen or {}).items()
    ]
    candidates = ranked.loc[ranked.reference.notna(), [*CASE, *_REFERENCE]]
    if given:
        candidates = pd.concat([candidates, pd.DataFrame(given, columns=candidates.columns)])
    by_case = candidates.drop_duplicates(CASE, keep="last")
    found = runs[CASE].merge(by_case, how="left", on=CASE).set_axis(runs.index)

    # Rows of format 1 may hold rounding error for a regret of 0.
    is_regret = runs.settings.str.contains('"problem.objective": "regret"', regex=False)
    reference = found.reference.mask(is_regret & (found.reference.abs() < SAME_VALUE), 0.0)
    best = runs.groupby(CASE).objective.transform("min")
    margin = (REFUTATION * reference.abs()).where(found.reference_kind != "best found", 0.0)
    beaten = found.best_known.isna() & (best < reference - margin)
    reference = reference.mask(beaten, best)
    return runs.assign(
        reference=reference,
        reference_kind=found.reference_kind.mask(beaten, "best found"),
        best_known=found.best_known,
        gap_pct=gaps(runs.objective, reference),
    )


def settled(table: pa.Table, chosen: Mapping[CaseKey, Reference] | None = None) -> pa.Table:
    """Return a stored Arrow table with the references and gaps that `with_one_reference` gives."""
    if len(table) == 0:
        return table
    needed = table.select([*CASE, *_REFERENCE, "objective", "finished_at"]).to_pandas()
    runs = with_one_reference(needed, chosen)
    for name in (*_REFERENCE, "gap_pct"):
        field = table.schema.field(name)
        column = pa.array(runs[name], field.type, from_pandas=True)
        table = table.set_column(table.schema.get_field_index(name), field, column)
    return table
