"""The sequential design: screen, move downhill, and fit a surface, within a number of runs.

A setting is not run on every instance, which would allow only a few dozen. A block is one instance
with one seed; each stage deals its settings out among the blocks, and the model gives each block a
mean of its own.

1. *Screening* spans the whole ranges, with a model of main effects and squares.
2. Each *descent* fits a quadratic to all runs within a region around the best setting so far, and
   moves the region to that model's best. A range narrows where the model rises steeply at its ends.
3. Factors and choices that no stage has shown to matter, or to compete, are dropped.
4. The *surface* stage spends the remaining runs on the last region, whose model gives the advice.

Every step depends on the rows alone, so a study that is run again takes the same steps.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import cycle, islice
from typing import Any

import numpy as np
import pandas as pd

from flpbench.core.errors import CampaignError, InputError
from flpbench.designs import error_terms
from flpbench.designs.anova import Anova, Method, sum_of_squares
from flpbench.designs.evidence import VALUE, Evidence
from flpbench.designs.factors import Categorical, Factor, Numeric, as_level, describe_setting
from flpbench.designs.layout import DesignRun, Layout, MakeRuns, Stage, response_column
from flpbench.designs.linear_model import Kind, columns_of, num_coefficients
from flpbench.designs.optimal import optimal_points
from flpbench.designs.recommend import what_matters

SCREENING = "Screening"
SURFACE = "Surface"
# The shares of the runs. The surface gets the rest, and what a descent cannot use.
SCREENING_SHARE = 0.2
DESCENT_SHARE = 0.45
MAX_DESCENTS = 3
# A stage needs this many runs for each coefficient of its model.
RUNS_PER_COEFFICIENT = 1.5
# A block's own mean costs one run, so smaller blocks would waste too many.
MIN_BLOCK_SIZE = 4
MAX_BLOCK_SIZE = 12
# A range is sized so that the model rises by this many standard deviations of a run at its ends.
RISE_AT_THE_ENDS = 1.5
MOST_NARROWING = 0.5
MOST_WIDENING = 1.25


def least_runs(factors: Sequence[Factor]) -> int:
    """Return the fewest runs with which these factors can be screened, and a surface fitted."""
    return 2 * _runs_needed(factors, "screening")


def stage_analysis(layout: Layout, rows: pd.DataFrame, stage: int, response: int = 0) -> Anova:
    """Return a stage's model with its tests, from all runs so far that lie within its region."""
    evidence, own = _evidence(layout, rows, stage, response), layout.stages[stage]
    method = Method(own.model, alpha=layout.settings.alpha)
    return evidence.analyse_blocked(own.factors, method, by_instance=True)


def run_to_run_fit(layout: Layout, rows: pd.DataFrame, stage: int) -> Anova:
    """Return a stage's model with tests against its residuals, which steer the search.

    The search is for the best on these instances, so it need not test against their differences.
    """
    own = layout.stages[stage]
    method = Method(own.model, alpha=layout.settings.alpha)
    return _evidence(layout, rows, stage, 0).analyse_blocked(own.factors, method, by_instance=False)


class Search:
    """Lays out and runs the stages of a sequential design, up to its surface."""

    def __init__(
        self,
        layout: Layout,
        factors: Sequence[Factor],
        instances: Sequence[str],
        num_runs: int,
        accepts: Callable[[dict[str, Any]], bool] = lambda _: True,
    ) -> None:
        """`num_runs` counts a setting on an instance with a seed once, whatever the levels.

        `accepts` says whether the solver takes a combination of values.
        """
        self._layout, self._ranges, self._accepts = layout, {f.name: f for f in factors}, accepts
        self._region, self._fixed = list(factors), dict[str, Any]()
        self._num_runs, self._rng = num_runs, np.random.default_rng(0)
        self._num_screening = max(
            round(SCREENING_SHARE * num_runs), _runs_needed(factors, "screening")
        )
        self.blocks = self._blocks(instances)
        # For each factor, the p-value of all its terms together in each stage.
        self._p_values: dict[str, list[float]] = {each.name: [] for each in factors}

    @property
    def instances(self) -> list[str]:
        """Return the instances that the search uses: all, unless the runs are too few for that."""
        return list(dict.fromkeys(instance for instance, _ in self.blocks))

    def run(self, make_runs: MakeRuns) -> pd.DataFrame:
        """Run all stages, and return their rows."""
        layout = self._layout
        rows = self._run_stage(SCREENING, "screening", self._num_screening, make_runs)
        layout.transform = layout.transform or _better_transform(layout, rows)
        findings = [what_matters(stage_analysis(layout, rows, 0))]
        num_descents, size = self._plan_descents()
        for number in range(1, num_descents + 2):
            is_last = number > num_descents
            findings += self._conclude(run_to_run_fit(layout, rows, number - 1), is_last)
            layout.stages[-1].conclusion, findings = " ".join(findings), []
            if not self._region:
                break
            size = self._num_runs - len(layout.runs) if is_last else size
            is_affordable = size >= _runs_needed(self._region, "quadratic")
            name = SURFACE if is_last else f"Descent {number}"
            rows = self._run_stage(
                name, "quadratic" if is_affordable else "screening", size, make_runs
            )
        layout.settled = self._fixed
        return rows

    def _blocks(self, instances: Sequence[str]) -> list[tuple[str, int]]:
        """Return each block's instance and seed. No two have the same seed."""
        most = max(self._num_screening // MIN_BLOCK_SIZE, 1)
        most = min(
            most, max(self._num_screening - 2 * num_coefficients(self._region, "screening"), 2)
        )
        if len(instances) > most:
            instances = [
                instances[at] for at in sorted(self._rng.permutation(len(instances))[:most])
            ]
        num_points = math.prod(len(each.levels) for each in self._region)
        wanted = min(self._num_screening / min(MAX_BLOCK_SIZE, num_points), most)
        count = len(instances) * max(round(wanted / len(instances)), 1)
        return [(instances[at % len(instances)], at + 1) for at in range(count)]

    def _plan_descents(self) -> tuple[int, int]:
        """Return how many descents the runs allow, and the runs of each."""
        left = self._num_runs - len(self._layout.runs)
        needed = _runs_needed(self._region, "screening") + len(self.blocks)
        share = min(round(DESCENT_SHARE * self._num_runs), left - needed)
        count = max(min(MAX_DESCENTS, share // needed), 0)
        return count, share // max(count, 1)

    def _run_stage(self, name: str, model: Kind, size: int, make_runs: MakeRuns) -> pd.DataFrame:
        """Deal a D-optimal design out among the blocks, run it, and return all rows."""
        layout = self._layout
        count = min(
            size, max(2 * num_coefficients(self._region, model), size // len(self.blocks) + 1)
        )
        points = [each | self._fixed for each in optimal_points(self._region, model, count)]
        numbers = list(dict.fromkeys(layout.number_points(filter(self._accepts, points))))
        if not numbers:
            raise InputError("factors: the solver refuses every combination of these values")
        dealt, made = (
            cycle(self._rng.permutation(numbers).tolist()),
            {run[:3] for run in layout.runs},
        )
        runs = []
        for block, (instance, seed) in enumerate(self.blocks):
            share = size // len(self.blocks) + (block < size % len(self.blocks))
            new = (
                each for each in islice(dealt, len(numbers)) if (each, instance, seed) not in made
            )
            runs += [
                DesignRun(each, instance, seed, block=block + 1) for each in islice(new, share)
            ]
        terms = "a quadratic model" if model == "quadratic" else "main effects and squares"
        design = f"a D-optimal design for {terms}, in {len(self.blocks)} incomplete blocks"
        layout.add_stage(Stage(name, design, model, list(self._region), dict(self._fixed)), runs)
        rows = make_runs(layout)
        if rows[response_column(0)].isna().all():
            raise CampaignError(
                f"no run has a value of {layout.settings.responses[0]}, so the design cannot go on; "
                "`flpbench status` shows how the runs ended"
            )
        return rows

    def _conclude(self, fit: Anova, is_before_surface: bool) -> list[str]:
        """Move the region to the fit's best, drop what is inert, and return that in sentences."""
        best = fit.surface.best()
        for factor in self._region:
            self._p_values[factor.name].append(_factor_p(fit, factor))
        value = fit.method.transform.invert(fit.surface.values(fit.surface.coded(best)[None])[0])
        sentences = [
            f"The model is best at {describe_setting(best)}, where it predicts {value:.4g}."
        ]
        moved = [
            self._next_range(each, best, fit) if isinstance(each, Numeric) else each
            for each in self._region
        ]
        if len(self._layout.stages) > 1 or is_before_surface:
            moved = [
                _competing(each, best, fit) if isinstance(each, Categorical) else each
                for each in moved
            ]
        self._region = moved
        if settled := {each.name: each.levels[0] for each in moved if len(each.levels) == 1}:
            sentences.append(
                f"The other choices are worse, which settles {describe_setting(settled)}."
            )
            self._fix(settled)
        if is_before_surface and (
            inert := {each.name: self._resting_value(each, best) for each in self._inert()}
        ):
            sentences.append(
                f"No stage has shown an effect of {', '.join(inert)}; as inert, these are dropped "
                f"and held at {describe_setting(inert)}."
            )
            self._fix(inert)
        return sentences

    def _fix(self, values: dict[str, Any]) -> None:
        self._fixed |= values
        self._region = [each for each in self._region if each.name not in values]

    def _inert(self) -> list[Factor]:
        """Return the factors that were significant in no stage, given how many stages there were."""
        alpha = self._layout.settings.alpha
        return [
            each
            for each in self._region
            if min(own := self._p_values[each.name]) * len(own) >= alpha
        ]

    def _resting_value(self, factor: Factor, best: dict[str, Any]) -> Any:
        """Return an inert factor's value: its default if the region has that, else the middle."""
        default = as_level((self._layout.defaults or {}).get(factor.name))
        if isinstance(factor, Categorical):
            return default if default in factor.levels else best[factor.name]
        is_inside = not isinstance(default, str) and factor.low <= default <= factor.high
        return default if is_inside else factor.value(0)

    def _next_range(self, factor: Numeric, best: dict[str, Any], fit: Anova) -> Numeric:
        """Return a factor's range for the next stage: around its best, and within the user's."""
        whole = self._ranges[factor.name]
        assert isinstance(whole, Numeric)
        square = [term for term in fit.model.terms if term.factors == (factor, factor)]
        curve = float(fit.fit.params[square[0].columns.start]) if square else 0.0
        slopes = [term for term in fit.model.terms if term.factors == (factor,)]
        slope = abs(float(fit.fit.params[slopes[0].columns.start])) if slopes else 0.0
        noise = math.sqrt(fit.residual_sum_sq / max(fit.residual_df, 1))
        wanted = RISE_AT_THE_ENDS * noise
        value = best.get(factor.name, factor.value(0))
        if value in (factor.low, factor.high) and value not in (whole.low, whole.high):
            # The best may lie beyond this end, so the range moves on and does not narrow.
            scale = 1.0
        else:
            scale = math.sqrt(wanted / curve) if curve > 0 else MOST_WIDENING
            if value in (whole.low, whole.high) and slope > 0:
                scale = min(scale, wanted / slope)
        low, centre, high = whole.code([factor.low, value, factor.high])[:, 0]
        half = min(np.clip(scale, MOST_NARROWING, MOST_WIDENING) * (high - low) / 2, 1.0)
        centre = np.clip(centre, half - 1, 1 - half)
        ends = [whole.value(round(each, 9)) for each in (centre - half, centre + half)]
        if whole.integer and ends[1] - ends[0] < 2:
            ends[0] = max(min(value - 1, whole.high - 2), whole.low)
            ends[1] = min(ends[0] + 2, whole.high)
        narrowed = replace(factor, low=float(ends[0]), high=float(ends[1]))
        return narrowed if ends[0] < ends[1] else factor


def _runs_needed(factors: Sequence[Factor], model: Kind) -> int:
    return math.ceil(RUNS_PER_COEFFICIENT * num_coefficients(factors, model)) + MIN_BLOCK_SIZE


def _evidence(layout: Layout, rows: pd.DataFrame, stage: int, response: int) -> Evidence:
    """Return the evidence of the runs up to a stage that lie within its region."""
    name, own = list(layout.responses)[response], layout.stages[stage]
    so_far = rows[rows.stage <= stage]
    evidence = Evidence.of(so_far, response_column(response), name, layout.points, layout.transform)
    is_inside = np.ones(len(layout.points), dtype=bool)
    for factor in own.factors:
        values = evidence.points[factor.name]
        if isinstance(factor, Numeric):
            numbers = pd.to_numeric(values, errors="coerce")
            is_inside &= numbers.between(factor.low, factor.high).to_numpy()
        else:
            is_inside &= values.isin(factor.levels).to_numpy()
    for name, value in own.fixed.items():
        is_inside &= (evidence.points[name] == value).to_numpy()
    points = evidence.points[[each.name for each in own.factors]]
    return replace(evidence, rows=evidence.rows[is_inside[evidence.rows.point]], points=points)


def _better_transform(layout: Layout, rows: pd.DataFrame) -> str:
    """Return `log` or `none`: the one under which the screening's model is likelier (Box & Cox)."""
    if rows[response_column(0)].min() < -0.1 * rows[response_column(0)].abs().mean():
        return "none"
    deviances = {}
    for name in ("none", "log"):
        fit = run_to_run_fit(replace(layout, transform=name), rows, 0)
        logs = _evidence(replace(layout, transform=name), rows, 0, 0).rows[VALUE]
        jacobian = 2 * float(logs.mean()) if name == "log" else 0.0
        deviances[name] = math.log(max(fit.residual_sum_sq, 1e-300)) + jacobian
    return min(deviances, key=deviances.__getitem__)


def _factor_p(fit: Anova, factor: Factor) -> float:
    """Return the p-value of a factor's main effect, its square, or all its terms, if that is less."""
    terms = [term for term in fit.model.terms if factor in term.factors]
    if fit.r2 is None:
        return 1.0
    if fit.error is None or not terms:
        # What cannot be tested is not shown to be inert.
        return 0.0
    own = [term for term in terms if set(term.factors) == {factor}]
    groups = [each for each in (own, terms) if each]
    p_values = [
        fit.error.test(columns_of(each), sum_of_squares(each, fit.fit)).p for each in groups
    ]
    return min(error_terms.holm(p_values)) if own != terms else p_values[0]


def _competing(factor: Categorical, best: dict[str, Any], fit: Anova) -> Categorical:
    """Return the factor with only the choices whose own best is not significantly worse."""
    if fit.error is None or factor not in fit.model.factors:
        return factor
    bests = [fit.surface.best({factor.name: level}) for level in factor.levels]
    rows = fit.model.rows_for(pd.DataFrame([best, *bests]))
    contrasts = rows[1:] - rows[0]
    # A choice that is dropped never comes back, so the test is strict.
    margins = fit.error.margins(contrasts, fit.alpha / 10) + 1e-9 * abs(fit.offset)
    competes = contrasts @ fit.fit.params <= margins
    return replace(
        factor,
        levels=tuple(each for each, kept in zip(factor.levels, competes, strict=True) if kept),
    )
