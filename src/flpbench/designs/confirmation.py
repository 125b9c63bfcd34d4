"""Runs the advice and the defaults with fresh seeds, and sets the outcome against the prediction.

The prediction interval is for the mean of m fresh seeds on the design's own instances. With V the
variance between those seeds, s² the model's residual variance, h the leverage of the advice, and S
the design's seeds on each instance, its variance is

    V / m + s² h + max(V − s², 0) / S.

The last term is the luck of the design's seeds, where a seed shifts all settings alike. The degrees
of freedom are Satterthwaite's.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from flpbench.designs.anova import Anova
from flpbench.designs.evidence import scored
from flpbench.designs.factors import as_level, is_at
from flpbench.designs.layout import CONFIRMATION, DesignRun, Layout, Stage, response_column
from flpbench.designs.recommend import Recommendation
from flpbench.designs.transform import Transform
from flpbench.results.rows import FAILED

# Far from the design's own seeds, so that more blocks later leave these fresh.
FIRST_SEED = 1_000_001
# With fewer seeds, their variance is taken from within the instances.
ENOUGH_SEEDS = 5
NUM_DRAWS = 400


@dataclass(frozen=True)
class Confirmation:
    """What fresh runs gave, on the response's own scale. A mean of logarithms is geometric.

    `low` and `high` are None where nothing shows how much runs vary. `defaults` has the defaults'
    `observed` value, the advice's `difference` from it on the scale of the analysis with its `low`
    and `high`, and a `verdict`: `better`, `worse`, `not shown to differ` or `the same setting`.
    """

    predicted: float
    low: float | None
    high: float | None
    observed: float
    is_inside: bool | None
    num_runs: int
    num_failed: int
    defaults: dict[str, Any] | None
    text: str

    @property
    def is_worse(self) -> bool:
        """Return whether the advice did significantly worse than the defaults."""
        return self.defaults is not None and self.defaults["verdict"] == "worse"


class Noise(NamedTuple):
    """A fit whose residual is the noise of one row, and the design's seeds on each instance."""

    fit: Anova
    num_seeds: float
    is_one_run_per_row: bool


def add_confirmation(
    layout: Layout, advice: dict[str, Any], instances: Sequence[str], num_seeds: int
) -> None:
    """Add the stage that runs the advice and the defaults with the same fresh seeds."""
    settings = [advice, *([] if layout.defaults is None else [layout.defaults])]
    levels = ({name: as_level(value) for name, value in each.items()} for each in settings)
    points = dict.fromkeys(layout.number_points(levels))
    runs = [
        DesignRun(point, instance, seed)
        for instance in instances
        for point in points
        for seed in range(FIRST_SEED, FIRST_SEED + num_seeds)
    ]
    compared = "the advice and the defaults" if len(points) > 1 else "the advice"
    seeds = f"{num_seeds} fresh seeds" if num_seeds > 1 else "a fresh seed"
    layout.add_stage(Stage(CONFIRMATION, f"{compared} with {seeds}"), runs)


def confirmation_of(
    layout: Layout, rows: pd.DataFrame, advice: Recommendation, noise: Noise
) -> Confirmation | None:
    """Return the verdict on the fresh runs among the rows, or None if the advice has none."""
    fit, transform = noise.fit, noise.fit.method.transform
    rows = rows.assign(value=transform.apply(scored(rows, response_column(0), fit.response)))
    fresh = rows[(rows.stage == len(layout.stages) - 1) & rows.value.notna()]
    if layout.stages[-1].name != CONFIRMATION:
        return None
    if (own := _runs_at(layout, fresh, advice.setting)).empty:
        return None
    table = own.groupby(["seed", "instance"]).value.mean().unstack()
    observed, centre = float(table.mean().mean()), float(transform.apply(advice.predicted))
    margin = _margin(table, advice, noise)
    ends: list[float | None] = [None, None]
    given = (
        f"{len(own)} fresh runs give a {transform.kind_of_mean}"
        if len(own) > 1
        else "one fresh run gives a"
    )
    text = f"Confirmation: {given} {fit.response} of {transform.invert(observed):.4g}"
    is_inside = None
    if margin is None:
        text += f", against the predicted {advice.predicted:.4g}."
    else:
        low, high = centre - margin, centre + margin + _optimism(fit, advice)
        is_inside = bool(low <= observed <= high)
        ends = [float(transform.invert(each)) for each in (low, high)]
        place = "inside" if is_inside else "below" if observed < low else "above"
        text += (
            f", {place} the {100 * (1 - fit.alpha):g}% prediction interval of {ends[0]:.4g} to "
            f"{ends[1]:.4g}."
        )
        text += "" if is_inside else " So the model may not hold there; go by the fresh runs."
    if num_failed := int(own.status.isin(FAILED).sum()):
        text += f" {num_failed} of them failed, and count as the worst value on their instance."
    defaults = _against_defaults(layout, fresh, own, transform, fit.alpha)
    if defaults is not None:
        text += f" {_verdict_text(defaults, transform, fit.alpha)}"
    shown = float(transform.invert(observed))
    return Confirmation(
        advice.predicted, ends[0], ends[1], shown, is_inside, len(own), num_failed, defaults, text
    )


def _runs_at(layout: Layout, rows: pd.DataFrame, setting: dict[str, Any]) -> pd.DataFrame:
    levels = {name: as_level(value) for name, value in setting.items()}
    return rows[rows.point.isin([at for at, each in enumerate(layout.points) if each == levels])]


def _margin(table: pd.DataFrame, advice: Recommendation, noise: Noise) -> float | None:
    """Return the half-width of the prediction interval. `table` has seeds × instances."""
    from scipy.special import stdtrit

    fit, (num_seeds, num_instances) = noise.fit, table.shape
    setting = {each.name: as_level(advice.setting[each.name]) for each in fit.model.factors}
    if advice.basis == "means":
        leverage = 1 / max(is_at(fit.data, setting).sum(), 1)
    else:
        (row,) = fit.model.rows_for(pd.DataFrame([setting]))
        leverage = float(row @ fit.fit.normalized_cov_params @ row)
    # Each of these is the variance of one seed's mean over the instances, with its df.
    per_mean = num_instances if noise.is_one_run_per_row else 1
    has_residual = fit.residual_df > 0 and (advice.basis == "model" or num_seeds == 1)
    residual = (fit.residual_sum_sq / max(fit.residual_df, 1) / per_mean, fit.residual_df)
    if num_seeds >= ENOUGH_SEEDS:
        fresh = (float(table.mean(axis=1).var()), num_seeds - 1)
    else:
        fresh = (float(table.var().mean()) / num_instances, (num_seeds - 1) * num_instances)
    if num_seeds == 1 and not has_residual:
        return None
    fresh, residual = (fresh if num_seeds > 1 else residual), (residual if has_residual else fresh)
    weights = [1 / num_seeds, leverage * per_mean]
    if fresh[0] == 0 and (fit.method.block is None or noise.is_one_run_per_row):
        # Without any noise, the residual is what the model misses at a setting.
        weights[1] += 1
    elif fresh[0] > residual[0]:
        weights = [weights[0] + 1 / noise.num_seeds, weights[1] - 1 / noise.num_seeds]
    parts = [
        (weight * each[0], each[1]) for weight, each in zip(weights, (fresh, residual), strict=True)
    ]
    variance, rounding = sum(part for part, _ in parts), 1e-9 * abs(fit.offset) + 1e-12
    if variance <= 0:
        return rounding
    df = max(variance**2 / sum(part**2 / own for part, own in parts), min(own for _, own in parts))
    return float(stdtrit(df, 1 - fit.alpha / 2)) * math.sqrt(variance) + rounding


def _optimism(fit: Anova, advice: Recommendation) -> float:
    """Return by how much the least of many noisy predictions is, on average, too low.

    Coefficients are drawn around the fitted ones. Each draw picks its best among the settings that
    were run and the advice, and is compared with the fit's value there.
    """
    if fit.error is None:
        return 0.0
    names = [each.name for each in fit.model.factors]
    advised = pd.DataFrame([{name: as_level(advice.setting[name]) for name in names}])
    rows = fit.model.rows_for(pd.concat([fit.data[names], advised]).drop_duplicates())
    rng, zeros = np.random.default_rng(0), np.zeros(rows.shape[1])
    errors = rng.multivariate_normal(zeros, fit.error.covariance, NUM_DRAWS, method="eigh") @ rows.T
    picked = (rows @ fit.fit.params + errors).argmin(axis=1)
    return max(-float((errors - errors.mean(axis=0))[np.arange(NUM_DRAWS), picked].mean()), 0.0)


def _against_defaults(
    layout: Layout, fresh: pd.DataFrame, own: pd.DataFrame, transform: Transform, alpha: float
) -> dict[str, Any] | None:
    """Return the comparison with the defaults, paired by instance or else by seed."""
    from scipy.special import stdtrit

    if layout.defaults is None or (theirs := _runs_at(layout, fresh, layout.defaults)).empty:
        return None
    unit = "instance" if own.instance.nunique() > 1 else "seed"
    ours, default = (each.groupby(unit).value.mean() for each in (own, theirs))
    differences = (ours - default).dropna()
    found: dict[str, Any] = {
        "observed": float(transform.invert(default.mean())),
        "num_failed": int(theirs.status.isin(FAILED).sum()),
        "difference": float(differences.mean()),
        "low": None,
        "high": None,
        "over": f"{len(differences)} {unit}{'s' * (len(differences) > 1)}",
        "verdict": "not shown to differ",
    }
    if theirs.index.equals(own.index):
        return found | {"verdict": "the same setting"}
    if len(differences) > 1:
        margin = float(stdtrit(len(differences) - 1, 1 - alpha / 2) * differences.sem())
        found |= {"low": found["difference"] - margin, "high": found["difference"] + margin}
        if found["high"] < 0 or found["low"] > 0:
            found["verdict"] = "better" if found["high"] < 0 else "worse"
    return found


def _verdict_text(defaults: dict[str, Any], transform: Transform, alpha: float) -> str:
    if defaults["verdict"] == "the same setting":
        return "The advice is the solver's defaults."
    failed = f", with {defaults['num_failed']} failed runs" if defaults["num_failed"] else ""
    text = f"The defaults give {defaults['observed']:.4g}{failed}. "
    text += f"Over {defaults['over']}, the advice "
    text += {
        "better": "is significantly better",
        "worse": "is significantly worse, so keep the defaults",
    }.get(defaults["verdict"], "is not shown to be better")
    if defaults["low"] is None:
        return f"{text}."
    what, scale = ("ratio", np.exp) if transform.is_log else ("difference", float)
    what += f" after adding {transform.shift:.3g} to both:" if transform.shift else ""
    middle, low, high = (scale(defaults[key]) for key in ("difference", "low", "high"))
    return f"{text} ({what} {middle:.3g}, {100 * (1 - alpha):g}% interval {low:.3g} to {high:.3g})."
