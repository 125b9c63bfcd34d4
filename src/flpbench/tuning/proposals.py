"""Proposes settings: first spread over the space, then by Thompson sampling around the best."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.linalg import cholesky
from scipy.stats import qmc

from flpbench.tuning.model.surrogate import Surrogate
from flpbench.tuning.space.dimensions import Floats
from flpbench.tuning.space.search_space import SearchSpace

# The search for a setting that is allowed and new gives up after 2 to this power.
LOG_SPREAD_POINTS = 13
# The candidates are changes to the model's optimum, to its optima under other choices, and to the
# best settings tried. Some more lie anywhere.
AROUND_OPTIMUM, AROUND_RIVALS, AROUND_TRIED, ANYWHERE = 150, 150, 200, 100
MAX_RIVALS = 30
# The least and the largest usual step, as shares of a range.
CANDIDATE_STEPS, CLIMBING_STEPS = (0.05, 0.4), (0.01, 0.3)
NUM_CLIMBS, CHILDREN_PER_CLIMB = 10, 12
# A choice that is picked for a change is drawn anew with this chance, since it is a large step.
CHANCE_OF_NEW_CHOICE = 0.4
# A number that is picked for a change jumps anywhere with this chance, and so can leave a plateau.
CHANCE_OF_JUMP = 0.25
# Only the final answer counts, and not the runs on the way. Those teach most a little further from
# the optimum than plain Thompson sampling puts them.
BOLDNESS = 2.0

# Returns whether the solver accepts the setting at a point.
Accepts = Callable[[Floats], bool]


def spread(space: SearchSpace, seed: int) -> Floats:
    """Return the allowed points of a scrambled Sobol sequence, each setting once."""
    sobol = qmc.Sobol(len(space.dimensions), rng=seed)
    return _distinct(space, space.snapped(sobol.random_base2(LOG_SPREAD_POINTS)))


class Proposer:
    """Finds the points that are worth running, with one batch's random numbers."""

    def __init__(self, space: SearchSpace, accepts: Accepts, rng: np.random.Generator) -> None:
        self._space, self._accepts, self._rng = space, accepts, rng
        self._is_choice = np.array([not each.is_ordered for each in space.dimensions])
        # A step must be able to reach a neighbouring value.
        self._least_steps = np.array(
            [0.6 / (each.num_values or np.inf) for each in space.dimensions]
        )

    def optima(self, surrogate: Surrogate, tried: Floats) -> Floats:
        """Return the model's local optima, the best first.

        One search starts from the best point tried. Others each hold one value of a choice, so that
        a choice is judged at its own best numbers and not at those of the leader.
        """
        tried = tried[surrogate.scores(tried).argsort(kind="stable")]
        active, starts = self._space.active(tried), []
        for axis in np.flatnonzero(self._is_choice):
            rows = np.flatnonzero(active[:, axis])
            firsts = np.unique(tried[rows, axis], return_index=True)[1]
            starts += [(row, axis) for row in rows[firsts]]
        rows, held_axes = np.array([(0, -1), *sorted(starts)[:MAX_RIVALS]]).T
        is_held = held_axes[:, None] == np.arange(tried.shape[1])
        points, scores = tried[rows], surrogate.scores(tried[rows])
        for _ in range(NUM_CLIMBS):
            parents = np.repeat(points, CHILDREN_PER_CLIMB, axis=0)
            children = self._changed(parents, CLIMBING_STEPS)
            children = np.where(np.repeat(is_held, CHILDREN_PER_CLIMB, axis=0), parents, children)
            found = np.where(self._space.allows(children), surrogate.scores(children), np.inf)
            for child in found.argsort(kind="stable"):
                at = child // CHILDREN_PER_CLIMB
                if found[child] < scores[at] and self._accepts(children[child]):
                    points[at], scores[at] = children[child], found[child]
        return points[scores.argsort(kind="stable")]

    def around(self, surrogate: Surrogate, optima: Floats, tried: Floats) -> Floats:
        """Return distinct allowed candidates near the best points. The first is the optimum."""
        best = tried[surrogate.scores(tried).argsort(kind="stable")[: max(len(tried) // 10, 10)]]
        parents = np.vstack(
            [
                np.repeat(optima[:1], AROUND_OPTIMUM, axis=0),
                self._rng.choice(optima, AROUND_RIVALS),
                self._rng.choice(best, AROUND_TRIED),
            ]
        )
        children = self._changed(parents, CANDIDATE_STEPS)
        anywhere = self._space.snapped(self._rng.random((ANYWHERE, tried.shape[1])))
        return _distinct(self._space, np.vstack([optima[:1], children, anywhere]))

    def blind(self, parents: Floats, count: int) -> Floats:
        """Return allowed changes to these points, which no model has chosen."""
        return _distinct(
            self._space, self._changed(self._rng.choice(parents, count), CANDIDATE_STEPS)
        )

    def rankings(self, surrogate: Surrogate, candidates: Floats, count: int) -> Iterator[Floats]:
        """Yield the candidates in the order of each of `count` draws from the posterior."""
        covariance = surrogate.covariance(candidates)
        covariance[np.diag_indices_from(covariance)] += 1e-6
        errors = cholesky(covariance, lower=True) @ self._rng.normal(size=(len(candidates), count))
        draws = surrogate.scores(candidates) + BOLDNESS * errors.T
        yield from (candidates[draw.argsort(kind="stable")] for draw in draws)

    def _changed(self, parents: Floats, step_range: tuple[float, float]) -> Floats:
        """Return the points with a few or many parameters changed, by small or large steps."""
        rng, (count, num_axes) = self._rng, parents.shape
        is_changed = rng.random(parents.shape) < num_axes ** -rng.random((count, 1))
        is_changed[np.arange(count), rng.integers(num_axes, size=count)] = True
        least, largest = step_range
        steps = np.maximum(least * (largest / least) ** rng.random((count, 1)), self._least_steps)
        moved = parents + steps * rng.normal(size=parents.shape)
        anew = rng.random(parents.shape)
        moved = np.where(rng.random(parents.shape) < CHANCE_OF_JUMP, anew, moved)
        chosen = np.where(rng.random(parents.shape) < CHANCE_OF_NEW_CHOICE, anew, parents)
        children = np.where(is_changed, np.where(self._is_choice, chosen, moved), parents)
        # A parameter that a change makes active has no value yet.
        children = np.where(self._space.active(parents), children, anew)
        return self._space.snapped(np.clip(children, 0, 1))


def _distinct(space: SearchSpace, points: Floats) -> Floats:
    """Return the allowed points in their order, without those that repeat a setting."""
    points = points[space.allows(points)]
    settings = np.where(space.active(points), points, -1)
    return points[np.sort(np.unique(settings, axis=0, return_index=True)[1])]
