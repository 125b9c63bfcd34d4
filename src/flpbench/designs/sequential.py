"""The sequential design: screen, move downhill, and fit a surface, within a number of runs.

A setting is not run on every instance, which would allow only a few dozen. Each stage deals its
settings out among blocks, and the model gives each block a mean of its own.

1. *Screening* spans the whole ranges, and tests main effects and squares.
2. Each *descent* moves to the best setting of a quadratic model of all runs so far, and covers a
   region around it that follows the model's shape.
3. Choices that are clearly worse, or that fail, are dropped, and at last the inert factors.
4. The *surface* stage spends the remaining runs on the last region. The model of all runs then
   gives the advice. A quadratic of this stage's runs alone gives the tables and the prediction.

Every step depends on the rows alone, so a study that is run again takes the same steps.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from flpbench.core.errors import CampaignError, InputError
from flpbench.designs.anova import Anova, Method
from flpbench.designs.blocks import Blocks
from flpbench.designs.evidence import Evidence
from flpbench.designs.factors import Categorical, Factor, Numeric, describe_setting
from flpbench.designs.failure_risk import FailureRisk
from flpbench.designs.layout import DesignRun, Layout, MakeRuns, Stage, response_column
from flpbench.designs.linear_model import Kind, num_coefficients
from flpbench.designs.outlook import Outlook
from flpbench.designs.pooled_model import PooledModel
from flpbench.designs.recommend import what_matters
from flpbench.designs.region import Region
from flpbench.results.rows import FAILED

SCREENING = "Screening"
SURFACE = "Surface"
# The shares of the runs. The surface gets the rest, and what a descent cannot use.
SCREENING_SHARE = 0.15
DESCENT_SHARE = 0.5
MAX_DESCENTS = 3
# A stage needs this many runs for each coefficient of its model.
RUNS_PER_COEFFICIENT = 1.5
# A block's own mean costs one run, so smaller blocks would waste too many.
MIN_BLOCK_SIZE = 4
MAX_BLOCK_SIZE = 12


def least_runs(factors: Sequence[Factor]) -> int:
    """Return the fewest runs with which these factors can be screened, and a surface fitted."""
    return 2 * _runs_needed(factors, "screening")


def stage_analysis(
    layout: Layout, rows: pd.DataFrame, stage: int, response: int = 0, by_instance: bool = True
) -> Anova:
    """Return the analysis of one stage's runs. Without `by_instance`, the error is the residual."""
    evidence, own = _evidence(layout, rows[rows.stage <= stage], response), layout.stages[stage]
    evidence = replace(
        evidence,
        rows=evidence.rows[evidence.rows.stage == stage],
        points=evidence.points[[each.name for each in own.factors]],
    )
    method = Method(own.model, alpha=layout.settings.alpha)
    return evidence.analyse_blocked(own.factors, method, by_instance)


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
        self._layout, self._factors, self._accepts = layout, list(factors), accepts
        # The factors that are still varied, and the values of the others.
        self._varied, self._fixed = list(factors), dict[str, Any]()
        self._region = Region.whole(factors)
        self._num_runs, self._rng = num_runs, np.random.default_rng(0)
        least = _runs_needed(factors, "screening")
        self._num_screening = max(round(SCREENING_SHARE * num_runs), least)
        self._risk: FailureRisk | None = None
        self.blocks = self._plan_blocks(instances)

    def run(self, make_runs: MakeRuns) -> pd.DataFrame:
        """Run all stages, and return their rows."""
        layout = self._layout
        rows = self._run_stage(SCREENING, "screening", self._num_screening, make_runs)
        layout.transform = layout.transform or _better_transform(layout, rows)
        findings = [what_matters(stage_analysis(layout, rows, 0))]
        num_descents, size = self._plan_descents()
        for number in range(1, num_descents + 2):
            is_last = number > num_descents
            findings += self._conclude(rows, drop_inert=is_last)
            layout.stages[-1].conclusion, findings = " ".join(findings), []
            if not self._varied:
                break
            size = self._num_runs - len(layout.runs) if is_last else size
            is_affordable = size >= _runs_needed(self._varied, "quadratic")
            name = SURFACE if is_last else f"Descent {number}"
            rows = self._run_stage(
                name, "quadratic" if is_affordable else "screening", size, make_runs
            )
        layout.advice = self._final_setting(rows)
        return rows

    def _plan_blocks(self, instances: Sequence[str]) -> Blocks:
        """Return blocks of all instances, unless the runs are too few for that."""
        most = max(self._num_screening // MIN_BLOCK_SIZE, 1)
        most = min(
            most, max(self._num_screening - 2 * num_coefficients(self._varied, "screening"), 2)
        )
        if len(instances) > most:
            instances = [
                instances[at] for at in sorted(self._rng.permutation(len(instances))[:most])
            ]
        num_points = math.prod(len(each.levels) for each in self._varied)
        wanted = min(self._num_screening / min(MAX_BLOCK_SIZE, num_points), most)
        return Blocks(instances, max(round(wanted / len(instances)), 1))

    def _plan_descents(self) -> tuple[int, int]:
        """Return how many descents the runs allow, and the runs of each."""
        left = self._num_runs - len(self._layout.runs)
        needed = _runs_needed(self._varied, "screening") + len(self.blocks)
        share = min(round(DESCENT_SHARE * self._num_runs), left - needed)
        count = max(min(MAX_DESCENTS, share // needed), 0)
        return count, share // max(count, 1)

    def _run_stage(self, name: str, model: Kind, size: int, make_runs: MakeRuns) -> pd.DataFrame:
        """Deal a D-optimal design out among the blocks, run it, and return all rows."""
        layout = self._layout
        # The model of all runs has interactions, so even the screening gives it points to fit them.
        count = max(2 * num_coefficients(self._varied, "quadratic"), size // len(self.blocks) + 1)
        drawn = self._region.points(self._varied, model, min(size, count))
        points = [each | self._fixed for each in drawn]
        if (risk := self._risk) is not None:
            # A descent goes right up to the edge of the failures, so as to learn where that is.
            limit = 0.0 if name == SURFACE else 0.5
            points = [risk.last_safe(self._region.centre, each, limit) for each in points]
        if not (points := list(filter(self._accepts, points))):
            raise InputError("factors: the solver refuses every combination of these values")
        # An optimal design's points lie far out, and would say little about the advice itself.
        has_centre = name == SURFACE and size >= len(points) + len(self.blocks)
        centres = list(filter(self._accepts, [self._region.centre] * has_centre))
        numbers = (layout.number_points(each) for each in (points, centres))
        runs = self.blocks.deal(next(numbers), next(numbers), size, layout.runs, self._rng)
        design = _design_text(self._varied, model, runs, bool(centres))
        spanned = [_spanned(each, points + centres) for each in self._varied]
        layout.add_stage(Stage(name, design, model, spanned, dict(self._fixed)), runs)
        rows = make_runs(layout)
        if rows[response_column(0)][~rows.status.isin(FAILED)].isna().all():
            raise CampaignError(_why_no_values(layout, rows))
        settings = pd.DataFrame(layout.points).iloc[rows.point]
        self._risk = FailureRisk.fit(settings, rows.status.isin(FAILED).to_numpy(), self._factors)
        return rows

    def _outlook(self, rows: pd.DataFrame) -> Outlook:
        """Return the models of all runs so far. That of the response leaves out the failed ones."""
        evidence = _evidence(self._layout, rows[~rows.status.isin(FAILED)], 0)
        data = evidence.observations(block=evidence.blocks)
        fit = PooledModel.fit(
            data[self._layout.factor_names],
            data[evidence.response].to_numpy(),
            data[evidence.column("block")],
            self._factors,
            self._region.centre,
            evidence.transform.is_log,
        )
        return Outlook(fit, self._risk, self._region, self._layout.points, self._fixed)

    def _conclude(self, rows: pd.DataFrame, drop_inert: bool) -> list[str]:
        """Move the region, drop what cannot win or does not matter, and say so in sentences."""
        outlook, layout = self._outlook(rows), self._layout
        best = outlook.safe(outlook.best(self._varied))
        # The model is fitted again with q = 0 at its best, since the next region is sized there.
        self._region = replace(self._region, centre=best)
        outlook = self._outlook(rows)
        sentences = [f"The model of all runs so far is best at {describe_setting(best)}."]
        if self._risk is not None:
            sentences.append("That leaves out the settings at which runs tend to fail.")
        for at, factor in enumerate(self._varied):
            if isinstance(factor, Categorical) and (worse := outlook.worse_choices(factor)):
                kept = tuple(each for each in factor.levels if each not in worse)
                self._varied[at] = replace(factor, levels=kept)
                named = " and ".join(describe_setting({factor.name: each}) for each in worse)
                sentences.append(f"It drops {named} as clearly worse.")
        self._fix({each.name: each.levels[0] for each in self._varied if len(each.levels) == 1})
        outlook, alpha = replace(outlook, fixed=self._fixed), layout.settings.alpha
        if drop_inert and (inert := outlook.inert(self._factors, layout.defaults or {}, alpha)):
            sentences.append(
                f"It shows no effect of {', '.join(inert)}, so the design drops what is inert and "
                f"holds {describe_setting(inert)}."
            )
            self._fix(inert)
        self._region = self._region.moved(outlook.fit, best | self._fixed)
        return sentences

    def _final_setting(self, rows: pd.DataFrame) -> dict[str, Any]:
        """Return the best setting of the model of all runs, within what the last stage covers."""
        outlook = self._outlook(rows)
        best = outlook.best(self._varied)
        for factor in self._layout.stages[-1].factors if self._varied else []:
            if isinstance(factor, Numeric):
                ends = (factor.value(-1), factor.value(1))
                best[factor.name] = min(max(best[factor.name], ends[0]), ends[1])
        return outlook.safe(best | self._fixed)

    def _fix(self, values: dict[str, Any]) -> None:
        self._fixed = self._fixed | values
        self._varied = [each for each in self._varied if each.name not in values]


def _runs_needed(factors: Sequence[Factor], model: Kind) -> int:
    return math.ceil(RUNS_PER_COEFFICIENT * num_coefficients(factors, model)) + MIN_BLOCK_SIZE


def _design_text(
    factors: Sequence[Factor], model: Kind, runs: Sequence[DesignRun], has_centre: bool
) -> str:
    """Return the name of a stage's design, as a paper would give it."""
    has_squares = any(isinstance(each, Numeric) and len(each.levels) > 2 for each in factors)
    terms = "main effects" + " and squares" * has_squares
    if model == "quadratic" and (has_squares or len(factors) > 1):
        terms = "a quadratic model" if has_squares else "main effects and interactions"
    num_blocks, num_points = (
        len(set(each)) for each in zip(*((run.block, run.point) for run in runs), strict=True)
    )
    kind = "incomplete " * (len(runs) < num_blocks * num_points)
    blocks = f"{num_blocks} {kind}block{'s' * (num_blocks > 1)}"
    return f"a D-optimal design for {terms}{' with the centre' * has_centre}, in {blocks}"


def _why_no_values(layout: Layout, rows: pd.DataFrame) -> str:
    cause = "check that the solver reports it under that name"
    if rows.status.isin(FAILED).all():
        cause = "all runs failed, and `flpbench status` shows how"
    return f"no run has a value of {layout.settings.responses[0]}, so the design stops: {cause}"


def _spanned(factor: Factor, points: list[dict[str, Any]]) -> Factor:
    """Return a factor with only the part of its range that the points span."""
    values = [point[factor.name] for point in points]
    if isinstance(factor, Numeric) and min(values) < max(values):
        return replace(factor, low=float(min(values)), high=float(max(values)))
    return factor


def _evidence(layout: Layout, rows: pd.DataFrame, response: int) -> Evidence:
    name = list(layout.responses)[response]
    return Evidence.of(rows, response_column(response), name, layout.points, layout.transform)


def _better_transform(layout: Layout, rows: pd.DataFrame) -> str:
    """Return `log` or `none`: the one under which the screening's model is likelier (Box & Cox)."""
    if rows[response_column(0)].min() < -0.1 * rows[response_column(0)].abs().mean():
        return "none"
    deviances = {}
    for name in ("none", "log"):
        fit = stage_analysis(replace(layout, transform=name), rows, 0, by_instance=False)
        jacobian = 2 * fit.offset if name == "log" else 0.0
        deviances[name] = math.log(max(fit.residual_sum_sq, 1e-300)) + jacobian
    return min(deviances, key=deviances.__getitem__)
