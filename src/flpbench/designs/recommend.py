"""Draws advice from an analysis of variance, and says what the advice rests on.

A quadratic model gives its best setting within the ranges. Any other model gives one of the
settings that were run, since a prediction elsewhere would rest on terms that nobody has tested.
Where the model does not describe the settings' means, those means decide in its place.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from flpbench.core.arrays import Bools, Floats
from flpbench.designs.anova import Anova, TermTest
from flpbench.designs.factors import Factor, Numeric, describe_setting, is_at
from flpbench.designs.linear_model import CURVATURE, term_name

# A model that lacks fit and explains less than this share of the settings' differences is not used.
GOOD_FIT = 0.9
MAX_NAMED = 3


@dataclass(frozen=True)
class Recommendation:
    """A value for each factor, the reasons in words, and the response expected there.

    `basis` is `model` for a prediction, and `means` for what was measured at the setting.
    """

    setting: dict[str, Any]
    text: str
    predicted: float
    basis: str


class Failures(NamedTuple):
    """How many runs each setting had, and how many of them failed."""

    settings: pd.DataFrame
    num_runs: Floats
    num_failed: Floats

    def unreliable(self, alpha: float) -> pd.DataFrame:
        """Return the settings that always failed, or significantly more often than the others."""
        from scipy.stats import hypergeom

        total, failed = self.num_runs.sum(), self.num_failed.sum()
        p = hypergeom.sf(self.num_failed - 1, total, failed, self.num_runs)
        return self.settings[(self.num_failed == self.num_runs) | (p < alpha)]


def recommend(
    quality: Anova,
    time: Anova | None = None,
    maximise: bool = False,
    failures: Failures | None = None,
    is_noise_free: bool = False,
) -> Recommendation:
    """Return advice. With `time`, it is the fastest setting that is as good as the best.

    `is_noise_free` says that repeated runs gave the same values, so that any misfit is real.
    """
    names = [each.name for each in quality.model.factors]
    tried = quality.data[names].drop_duplicates(ignore_index=True)
    is_barred = np.zeros(len(tried), dtype=bool)
    if failures is not None:
        for setting in failures.unreliable(quality.alpha)[names].to_dict("records"):
            is_barred |= is_at(tried, setting)
    # Where all settings are unreliable, their failures still count in the response.
    is_barred &= ~is_barred.all()
    sign, doubt = -1.0 if maximise else 1.0, _doubt(quality, is_noise_free)
    if quality.method.kind == "quadratic" and doubt is None:
        found = _surface_advice(quality, sign)
        if not is_barred[_nearest(quality, tried, found.setting)]:
            return _with(found, [what_matters(quality), *_failure_sentences(found, failures)])
        doubt = f"the model is best at {describe_setting(found.setting)}, near settings that fail"
    found = _tried_advice(quality, time, sign, tried, is_barred, doubt)
    remarks = [what_matters(quality), *_failure_sentences(found, failures)]
    if is_barred.any():
        barred = [describe_setting(each) for each in tried[is_barred].to_dict("records")]
        remarks.append(f"Ruled out for their failed runs: {_some(barred, '; ')}.")
    return _with(found, remarks)


def surface_caveats(
    fit: Anova, setting: dict[str, Any], predicted: float, factors: Sequence[Factor], *others: Anova
) -> list[str]:
    """Return sentences on why a surface's best setting may not be the true one.

    `factors` have the whole ranges. One matters if it is significant in the fit or in `others`.
    """
    active = {
        name
        for each in (fit, *others)
        for test in each.significant
        for name in _factor_names(each, test)
    }
    at_ends = [
        each.name
        for each in factors
        if isinstance(each, Numeric)
        and each.name in active
        and setting[each.name] in (each.low, each.high)
    ]
    sentences = [f"A wider range of {_some(at_ends)} may hold a better setting."] if at_ends else []
    if fit.response == "gap_pct" and predicted < 0 <= _least(fit):
        sentences.append("No run reached a gap below 0, so the model is too hopeful there.")
    if (lack := fit.lack_of_fit) is not None and lack.p < fit.alpha:
        sentences.append(f"The model lacks fit ({_p(lack.p)}), so this is approximate.")
    elif lack is None and fit.has_noise:
        sentences.append("The model's fit cannot be tested without replicates and spare points.")
    return sentences


def what_matters(quality: Anova) -> str:
    """Return a sentence on the significant terms, each with its aliases."""
    if quality.error is None and quality.lenth is None:
        return "There is no error estimate, so this rests on no test."
    if not (tests := quality.significant):
        return f"No factor has a significant effect on {quality.response}."
    return f"What matters for {quality.response}: {_listed(tests)}.{_partly_aliased(tests)}"


def what_matters_where(screening: Anova, surface: Anova) -> str:
    """Return a sentence on the significant terms of a sequential design's first and last stage.

    Each stage gets half of α, so that the sentence as a whole errs no more often than α.
    """
    wide, near = (each.significant_at(each.alpha / 2) for each in (screening, surface))
    places = {"over the whole ranges": wide, "near the advice": near}
    if not (parts := [f"{_listed(tests)} ({place})" for place, tests in places.items() if tests]):
        return f"No factor has a significant effect on {surface.response}."
    return f"What matters for {surface.response}: {'; '.join(parts)}.{_partly_aliased(wide)}"


def setting_means(anova: Anova, settings: pd.DataFrame) -> Floats:
    """Return the mean response at each setting, free of the blocks' effects. NaN if it has none."""
    terms = [term for term in anova.model.terms if term not in anova.model.effects]
    blocks = sum(
        anova.model.matrix[:, each.columns] @ anova.fit.params[each.columns] for each in terms
    )
    adjusted = anova.data.assign(**{anova.response: anova.data[anova.response] - blocks})
    means = adjusted.groupby(list(settings), as_index=False, sort=False)[anova.response].mean()
    return np.asarray(settings.merge(means, how="left")[anova.response], dtype=float)


def _doubt(quality: Anova, is_noise_free: bool) -> str | None:
    """Return why the model cannot be trusted to rank the settings, or None if it can."""
    model, lack = quality.model, quality.lack_of_fit
    booked = {name for term in model.effects for name in term.aliases}
    lost = [name for name in map(term_name, model.left_out) if name not in booked]
    if lost and (quality.method.kind == "quadratic" or quality.r2_settings is not None):
        return f"the data cannot estimate {_some(lost)}"
    is_poor = quality.r2_settings is not None and quality.r2_settings < GOOD_FIT
    if lack is not None and lack.p < quality.alpha:
        if is_poor or quality.method.kind != "quadratic":
            return f"the model lacks fit ({_p(lack.p)})"
    elif is_noise_free and quality.has_noise and (is_poor or quality.method.kind != "quadratic"):
        return "the model lacks fit"
    return None


def _surface_advice(quality: Anova, sign: float) -> Recommendation:
    """Return the best setting of a quadratic model within its ranges."""
    surface = quality.surface
    setting = (surface if sign > 0 else -surface).best()
    value = float(quality.method.transform.invert(surface.values(surface.coded(setting)[None])[0]))
    text = (
        f"Use {describe_setting(setting)}. The quadratic model predicts a {quality.response} of "
        f"{value:.4g} there, its best within the ranges."
    )
    caveats = surface_caveats(quality, setting, value, quality.model.factors)
    return _with(Recommendation(setting, text, value, "model"), caveats)


def _tried_advice(
    quality: Anova,
    time: Anova | None,
    sign: float,
    tried: pd.DataFrame,
    is_barred: Bools,
    doubt: str | None,
) -> Recommendation:
    """Return the best of the settings that were run, or the fastest that is as good."""
    values = setting_means(quality, tried) if doubt else quality.predict(tried)[0]
    losses = np.where(is_barred, np.inf, sign * values)
    best = chosen = int(losses.argmin())
    shown = quality.method.transform.invert(values)
    if time is not None:
        rows = quality.model.rows_for(tried)
        # A model that is in doubt gives no margin either.
        margins = 0.0 if doubt else quality.margin(rows - rows[best])
        is_as_good = losses - losses[best] <= margins + 1e-12 * np.abs(values).max()
        seconds = time.method.transform.invert(setting_means(time, tried))
        chosen = int(np.where(is_as_good, np.nan_to_num(seconds, nan=1e300), np.inf).argmin())
    picked, top = tried.iloc[[chosen, best]].to_dict("records")

    is_complete = len(tried) == np.prod([float(len(each.levels)) for each in quality.model.factors])
    is_complete &= not (
        is_barred.any() or quality.model.centre or quality.method.kind != "factorial"
    )
    among = "all settings" if is_complete else f"the {(~is_barred).sum()} settings that were run"
    among += " and are reliable" if is_barred.any() else ""
    kind = "mean" if doubt else "predicted"
    text = f"Use {describe_setting(picked)}. Its {kind} {quality.response} is {shown[chosen]:.4g}"
    if time is None:
        text += f", the best of {among}."
    elif chosen == best:
        text += (
            f", the best of {among}, with {time.response} at {seconds[chosen]:.3g}. "
            "No faster setting is as good."
        )
    else:
        text += (
            f", with {time.response} at {seconds[chosen]:.3g}. The best of {among}, "
            f"{describe_setting(top)}, reaches {shown[best]:.4g} with {time.response} at "
            f"{seconds[best]:.3g}, but that gain is not significant at α = {quality.alpha:g}."
        )
    sentences = [text, *_limits_of_the_design(quality, doubt, is_complete)]
    if quality.method.kind == "screening" and doubt is None and not is_barred.any():
        sentences += _where_the_model_points(quality, sign, picked)
    basis = "means" if doubt else "model"
    return Recommendation(picked, " ".join(sentences), float(shown[chosen]), basis)


def _where_the_model_points(quality: Anova, sign: float, picked: dict[str, Any]) -> list[str]:
    """Return a sentence on the significant factors that a screening's model would set otherwise."""
    best = (quality.surface if sign > 0 else -quality.surface).best()
    active = {name for test in quality.significant for name in _factor_names(quality, test)}
    others = {
        name: value for name, value in best.items() if name in active and value != picked[name]
    }
    if not others:
        return []
    return [f"The model would change that to {describe_setting(others)}, which was not run."]


def _limits_of_the_design(quality: Anova, doubt: str | None, is_complete: bool) -> list[str]:
    """Return sentences on why a better setting may be among those that were not run."""
    sentences = []
    if doubt is not None:
        sentences.append(f"This goes by the settings' own means, since {doubt}.")
        is_numeric = (quality.data[each.name].dtype.kind in "if" for each in quality.model.factors)
        has_middles = any(len(each.levels) > 2 for each in quality.model.factors)
        if quality.method.kind == "factorial" and has_middles and all(is_numeric):
            sentences.append("A quadratic model would treat the factors as numbers.")
    is_curved = any(
        test.term == CURVATURE or test.term.endswith("^2") for test in quality.significant
    )
    if is_curved and quality.method.kind != "quadratic":
        sentences.append(
            "The curvature is significant, so the best setting may lie between the levels; a "
            "composite design can find it."
        )
    elif not is_complete and quality.method.kind != "quadratic" and not quality.model.centre:
        sentences.append("A setting that was not run may be better.")
    return sentences


def _failure_sentences(advice: Recommendation, failures: Failures | None) -> list[str]:
    if failures is None or not (own := is_at(failures.settings, advice.setting)).any():
        return []
    failed, total = failures.num_failed[own].sum(), failures.num_runs[own].sum()
    return [f"{failed:.0f} of the {total:.0f} runs at this setting failed."] if failed else []


def _nearest(quality: Anova, tried: pd.DataFrame, setting: dict[str, Any]) -> int:
    """Return the position of the tried setting that is nearest to this one, in coded units."""
    codes = np.hstack([each.code(tried[each.name]) for each in quality.model.factors])
    return int(np.square(codes - quality.surface.coded(setting)).sum(axis=1).argmin())


def _listed(tests: list[TermTest]) -> str:
    return ", ".join(map(_with_aliases, sorted(tests, key=lambda test: -test.sum_sq)))


def _partly_aliased(tests: list[TermTest]) -> str:
    if not (names := [test.term for test in tests if test.partial_aliases]):
        return ""
    return f" Interactions that were not fitted are partly aliased with {_some(names)}."


def _with_aliases(test: TermTest) -> str:
    """Return a term's name with those of its aliases that are of the lowest order."""
    if not test.aliases:
        return test.term
    lowest = min(name.count(":") for name in test.aliases)
    named = [name for name in test.aliases if name.count(":") == lowest]
    return f"{test.term} (or its alias{'es' * (len(named) > 1)} {_some(named)})"


def _factor_names(anova: Anova, test: TermTest) -> list[str]:
    return [
        each.name for term in anova.model.terms if term.name == test.term for each in term.factors
    ]


def _least(anova: Anova) -> float:
    return float(anova.method.transform.invert(anova.data[anova.response].min())) + 1e-9


def _with(advice: Recommendation, sentences: list[str]) -> Recommendation:
    text = " ".join([advice.text, *sentences])
    return Recommendation(advice.setting, text, advice.predicted, advice.basis)


def _some(names: list[str], separator: str = ", ") -> str:
    more = f" and {len(names) - MAX_NAMED} more" if len(names) > MAX_NAMED else ""
    return separator.join(names[:MAX_NAMED]) + more


def _p(p: float) -> str:
    return "p < 0.0001" if p < 1e-4 else f"p = {p:.2g}"
