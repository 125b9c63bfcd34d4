"""Says in sentences what a tuning did, and how its winner fared in the test."""

import math
from collections.abc import Iterator

import numpy as np

from flpbench.core.notices import some_of
from flpbench.tuning.outcomes import MISS_PENALTY, Objective
from flpbench.tuning.search import Search
from flpbench.tuning.validation import ALPHA, Validation

# With fewer instances that differ, Wilcoxon's test cannot reach `ALPHA`.
MIN_FOR_SIGNIFICANCE = 6
REFUTED = "The test refutes the winner: on unseen instances it is worse, so keep the defaults."


def account(search: Search, num_instances: int) -> str:
    """Return sentences on what was tried, on the `num_instances` training instances."""
    history = search.history
    seen = list(zip(history.calls, history.outcomes, strict=True))
    met = {call.pair.instance for call, _ in seen}
    judged = {call.pair.instance for call, outcome in seen if np.isfinite(outcome.loss)}
    count = sum(bool(trial.pairs) for trial in history.trials[1:])
    tried = "1 setting was" if count == 1 else f"{count} settings were"
    where = f"{len(met)} of the " * (len(met) < num_instances)
    seconds = sum(each.cpu_seconds for each in history.outcomes)
    spent = f"{seconds:,.0f}" if seconds >= 10 else f"{seconds:.2g}"
    sentences = [
        f"{tried} tried beside the defaults, in {counted(search.num_runs, 'run')} on {where}"
        f"{counted(num_instances, 'training instance')} and {spent} CPU s."
    ]
    if num_failed := sum(each.has_failed for each in history.outcomes):
        sentences.append(f"The solver failed {counted(num_failed, 'time')}.")
    if num_cut := sum(each.was_cut_off for each in history.outcomes):
        sentences.append(f"Runs were stopped at their cutoff {counted(num_cut, 'time')}.")
    if num_missed := sum(map(search.objective.has_missed, history.outcomes)):
        sentences.append(f"Uncut runs missed the target {counted(num_missed, 'time')}.")
    if left_out := sorted(met - judged):
        sentences.append(f"Left out, as no run has a gap there: {some_of(left_out)}.")
    return " ".join(sentences)


def judgement(test: Validation, objective: Objective) -> Iterator[str]:
    """Yield sentences on the winner against the defaults."""
    overall, unit = test.overall, objective.unit
    if test.num_averaged:
        finding = "lower" if overall.mean < 0 else "higher" if overall.mean > 0 else "the same"
        spent = ["" if objective.is_time else f" in {each:.3g} CPU s" for each in test.seconds]
        yield (
            f"On {counted(test.num_averaged, 'unseen instance')} and "
            f"{counted(test.num_seeds, 'unseen seed')} its mean {objective.name} is {finding}: "
            f"{overall.winner:.4g}{unit}{spent[1]}, against the defaults' "
            f"{overall.default:.4g}{unit}{spent[0]}."
        )
        if not math.isnan(overall.low):
            over = "instances" if test.num_averaged > 1 else "the seeds of this one instance"
            yield (
                f"The difference is {overall.mean:+.3g} {'s' if objective.is_time else 'points'}, "
                f"with a {1 - ALPHA:.0%} interval from {overall.low:+.3g} to {overall.high:+.3g} "
                f"over {over}."
            )
    else:
        yield f"No unseen instance has a {objective.name} for both it and the defaults."
    if overall.winner_failures or overall.default_failures:
        yield (
            f"In the test it failed {counted(overall.winner_failures, 'time')}, and the defaults "
            f"{counted(overall.default_failures, 'time')}. The means are of the solved runs, and a "
            "setting that fails with every seed loses that instance."
        )
    if any(test.misses):
        yield (
            f"It missed the target {counted(test.misses[1], 'time')}, and the defaults "
            f"{counted(test.misses[0], 'time')}."
        )
    if test.wins + test.ties + test.losses:
        yield (
            f"It wins on {test.wins}, ties on {test.ties} and loses on {test.losses}, which is "
            f"{'' if test.p < ALPHA else 'not '}significant (Wilcoxon p = {test.p:.2g})."
        )
    if 0 < (count := test.wins + test.losses) < MIN_FOR_SIGNIFICANCE:
        yield (
            f"With a difference on only {counted(count, 'instance')}, that test cannot be "
            f"significant at α = {ALPHA:g}; it takes {MIN_FOR_SIGNIFICANCE}."
        )
    if test.refutes:
        yield REFUTED


def definition(objective: Objective) -> list[str]:
    """Return a sentence on what the loss is, unless it is the plain gap."""
    if objective.is_time:
        return [f"A run that misses the target counts as {MISS_PENALTY} times the time limit."]
    weight = objective.settings.time_weight
    return [f"The score is the gap plus {weight:g} points for each CPU second."] if weight else []


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, such as "1 run" or "1,000 runs"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"
