"""Puts all that a tuning has found into `tuning.json`, from which the report is made."""

import math
from dataclasses import asdict
from itertools import accumulate
from typing import Any

from threadpoolctl import threadpool_limits

from flpbench.campaign.grid.solvers import SolverVariant
from flpbench.studies.evaluator import Requests
from flpbench.tuning.explanation import ablation, importance
from flpbench.tuning.history import Trial
from flpbench.tuning.plan import TuningPlan
from flpbench.tuning.search import Search
from flpbench.tuning.space.values import shown
from flpbench.tuning.validation import Difference, Validation
from flpbench.tuning.verdict import account, definition, judgement
from flpbench.tuning.winner import MIN_CALLS


def findings(
    plan: TuningPlan, search: Search, requests: Requests, winner: Trial, test: Validation
) -> dict[str, Any]:
    """Return the content of `tuning.json`."""
    history, surrogate, objective = search.history, search.surrogate, search.objective
    assert surrogate is not None
    variant = requests.variant(winner.setting)
    if winner is history.defaults:
        outcome = ["No setting clearly beat the defaults on the training instances."]
        if search.leaders and (leader := search.leaders[-1][1]) is not winner:
            label = _label(requests.variant(leader.setting), leader)
            outcome.append(f"The most promising is {label}; more runs may settle it.")
    else:
        label = _label(variant, winner)
        outcome = [f"The winner is {label}.", *judgement(test, objective)]
    with threadpool_limits(1):
        inside = [each for each in history.trials if each.point is not None]
        expected = dict(zip(inside, surrogate.mean_losses(history.points()).tolist(), strict=True))
        shares = importance(surrogate, plan.space)
        path = [step._asdict() for step in ablation(surrogate, history, winner)]
        explained = surrogate.explained_share()
    runs_until = [0, *accumulate(plan.effort.cases[call.pair.instance] for call in history.calls)]
    first_runs = {call.trial: runs_until[at] + 1 for at, call in [*enumerate(history.calls)][::-1]}
    enough = min(MIN_CALLS, len(plan.effort.instances), len(winner.pairs))
    leaders = [*search.leaders[:-1], (len(history.calls), winner)]
    return {
        "verdict": [
            account(search, len(plan.training.instances)),
            *outcome,
            *definition(objective),
        ],
        "objective": {"name": objective.name, "unit": objective.unit.strip()},
        "solver": variant.solver.title,
        "winner": variant.params,
        "default": plan.default.params,
        "parameters": _parameters(plan, search, variant, winner),
        "importance": shares,
        "explained": explained,
        "test": {
            "instances": {name: _plain(each) for name, each in test.by_instance.items()},
            "overall": _plain(test.overall),
            "seeds": list(plan.test_seeds[: test.num_seeds]),
            "p": test.p,
        },
        "ablation": path,
        "progress": {
            "default": expected.get(history.defaults),
            "leaders": [[runs_until[n], expected[each]] for n, each in leaders if each in expected],
        },
        "trials": [
            {
                "params": requests.variant(trial.setting).params,
                "state": "complete"
                if len(trial.pairs) - trial.num_failures >= enough
                else "dropped",
                "runs": plan.effort.runs_of(trial.pairs),
                "failures": trial.num_failures,
                "first_run": first_runs[trial],
                "score": expected.get(trial) if len(trial.pairs) > trial.num_failures else None,
            }
            for trial in history.trials[1:]
            if trial.pairs
        ],
    }


def _label(variant: SolverVariant, trial: Trial) -> str:
    """Return the solver's title with the values of the trial's active parameters."""
    values = ", ".join(f"{name}={shown(variant.params[name])}" for name in trial.setting)
    return f"{variant.solver.title}({values})"


def _parameters(
    plan: TuningPlan, search: Search, variant: SolverVariant, winner: Trial
) -> list[dict[str, str]]:
    """Return each parameter's range, default and winning value, in words."""
    history = search.history

    def in_words(name: str, trial: Trial, own: SolverVariant) -> str:
        if name not in history.active_names(trial):
            return "inactive"
        is_left_out = own.params[name] is None and name in own.solver.switched
        return "not given" if is_left_out else shown(own.params[name])

    return [
        {
            "name": name,
            "range": values,
            "default": in_words(name, history.defaults, plan.default),
            "winner": in_words(name, winner, variant),
        }
        for name, values in plan.space.describe().items()
    ]


def _plain(difference: Difference) -> dict[str, float | None]:
    """Return a difference as JSON, which has no NaN."""
    values = asdict(difference) | {"difference": difference.mean}
    return {key: value if math.isfinite(value) else None for key, value in values.items()}
