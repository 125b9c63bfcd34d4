"""Picks a setting from the ANOVA of its quality and of its time."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from flpbench.designs.anova import Anova, describe_setting


@dataclass(frozen=True)
class Recommendation:
    """A level for each factor, and the reasons in words."""

    setting: dict[str, Any]
    text: str


def recommend(quality: Anova, time: Anova | None = None, maximise: bool = False) -> Recommendation:
    """The fastest of the settings that the experiment cannot tell from the best."""
    settings = quality.model.settings()
    rows, (values, _) = quality.model.rows_for(settings), quality.predict(settings)
    losses = -values if maximise else values
    best = chosen = int(losses.argmin())
    if time is not None:
        seconds, _ = time.predict(settings)
        as_good = (
            losses - losses[best]
            <= quality.margin(rows - rows[best]) + 1e-12 * np.abs(values).max()
        )
        chosen = int(np.where(as_good, seconds, np.inf).argmin())

    picked, top = settings.iloc[[chosen, best]].to_dict("records")
    text = (
        f"Use {describe_setting(picked)}. Its predicted {quality.response} is {values[chosen]:.4g}"
    )
    if time is None:
        text += ", the best of all settings."
    elif chosen == best:
        text += (
            f", the best of all, with {time.response} at "
            f"{seconds[chosen]:.3g}. No faster setting is as good."
        )
    else:
        text += (
            f", with {time.response} at {seconds[chosen]:.3g}. "
            f"The best setting, {describe_setting(top)}, "
            f"reaches {values[best]:.4g} with {time.response} at {seconds[best]:.3g}, "
            f"but that gain is not significant at α = {quality.alpha:g}."
        )
    factorial = {term.name for term in quality.model.terms if term.factors}
    significant = [
        t.term
        for t in quality.terms
        if t.term in factorial and t.p is not None and t.p < quality.alpha
    ]
    if not quality.testable:
        text += " There is no error estimate, so this rests on no test."
    elif significant:
        text += f" What matters for {quality.response}: {', '.join(significant)}."
    else:
        text += f" No factor has a significant effect on {quality.response}."
    return Recommendation(picked, text)
