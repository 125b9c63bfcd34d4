"""Learns from all outcomes how good each setting is on average over the instances."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import logsumexp, softmax
from scipy.stats import norm

from flpbench.tuning.history import History, Trial
from flpbench.tuning.model.features import Encoding
from flpbench.tuning.model.gaussian_process import GaussianProcess, Observations
from flpbench.tuning.model.mishaps import FAILURE_RATIO, Mishaps
from flpbench.tuning.model.scales import floor_of
from flpbench.tuning.model.warp import Warp
from flpbench.tuning.space.dimensions import Floats

MAX_OBSERVATIONS = 1200
# The hyperparameters are fitted again when the outcomes have grown by this factor.
REFIT_GROWTH = 1.35
# A run that was cut off is taken to need at least this multiple of its cutoff.
BEYOND_CUTOFF = 2.0
# Far from all runs the model may predict wildly. It may pass the highest response by this much.
REACH = 1.0


class Surrogate:
    """Predicts losses. A setting's *score* is the logarithm of its mean loss above the floors.

    An instance on which all settings have tied or failed tells them apart no more than one that was
    never run. It stays out of the model, and a tie adds its constant to the predicted losses.

    Attributes
    ----------
    instances
        The instances that are modelled. Without any, nothing can be predicted.
    """

    def __init__(
        self, encoding: Encoding, history: History, earlier: "Surrogate | None", is_last: bool
    ) -> None:
        """Fit to the history's outcomes, starting from the `earlier` surrogate if there is one."""
        self._encoding = encoding
        self._points = np.array([_point_or_middle(each, encoding) for each in history.trials])
        runs = _as_frame(history)
        solved = runs[runs.loss.notna()]
        by_instance = {name: own.to_numpy() for name, own in solved.loss.groupby(solved.instance)}
        floors = {name: floor_of(losses) for name, losses in by_instance.items()}
        inside = set(solved.instance[solved.is_inside])
        self.instances = [n for n, floor in floors.items() if floor is not None and n in inside]
        self._floors = np.array([floors[name] for name in self.instances], float)
        self._ties = [own.mean() for name, own in by_instance.items() if name not in self.instances]

        ratios = pd.Series(np.where(runs.has_failed, FAILURE_RATIO, 1.0), runs.index)
        self._num_fitted = 0
        if self.instances:
            earlier = earlier if earlier is not None and earlier.instances else None
            self._runs = self._with_responses(solved[solved.instance.isin(self.instances)], earlier)
            residuals = self._fit(self._runs[self._runs.is_inside], earlier, is_last)
            self._smearing = np.exp(residuals.clip(upper=np.log(FAILURE_RATIO))).mean()
            # This is the median absolute residual, scaled to a normal's standard deviation.
            self.deviation = float(1.48 * residuals.abs().median())
            ratios.update(np.exp(residuals))
        counted = runs[runs.is_inside & runs.instance.isin(by_instance)]
        coordinates = encoding(self._points).coordinates[counted.trial]
        self._mishaps = Mishaps(
            coordinates, ratios[counted.index].to_numpy(), list(counted.instance)
        )

    def scores(self, points: Floats) -> Floats:
        """Return the score of each point, mishaps included. Lower is better."""
        penalties = np.log(self._mishaps.factors(self._encoding(points).coordinates))
        if not self.instances:
            return penalties
        return np.asarray(logsumexp(self._responses(points), axis=1) + penalties)

    def shares(self, point: Floats) -> dict[str, float]:
        """Return each modelled instance's share of a point's loss above the floors."""
        return dict(zip(self.instances, softmax(self._responses(point[None])[0]), strict=True))

    def covariance(self, points: Floats) -> Floats:
        """Return the covariance of the points' scores, linearised around the first point."""
        if not self.instances:
            return np.zeros((len(points), len(points)))
        responses = self._responses(points)
        shares = softmax(responses[0])
        slopes = self._warp.slopes((responses - self._levels) @ shares)
        return self._process.covariance(points, shares) / np.outer(slopes, slopes)

    def losses(self, points: Floats) -> Floats:
        """Return the expected loss of each point's solved runs on each modelled instance."""
        responses = self._runs.groupby("column").response
        expected = self._responses(points) + np.log(self._smearing)
        highest = responses.max().to_numpy() + REACH
        expected = np.clip(expected, responses.min().to_numpy(), highest)
        return np.asarray(self._floors + np.exp(expected))

    def mean_losses(self, points: Floats) -> Floats:
        """Return the expected mean loss of each point's solved runs, over all instances."""
        modelled = self.losses(points).sum(1) if self.instances else np.zeros(len(points))
        return np.asarray((modelled + sum(self._ties)) / (len(self.instances) + len(self._ties)))

    def interval(self, point: Floats) -> tuple[float, float]:
        """Return the model's 95% interval for a point's mean loss."""
        mean = float(self.mean_losses(point[None])[0])
        if not self.instances:
            return mean, mean
        above = (self.losses(point[None]) - self._floors).sum() / (
            len(self.instances) + len(self._ties)
        )
        reach = norm.isf(0.025) * np.sqrt(max(self.covariance(point[None]).item(), 0))
        return float(mean + above * np.expm1(-reach)), float(mean + above * np.expm1(reach))

    def burdens(self, points: Floats) -> Floats:
        """Return each point's summed loss above the floors, times its factor for mishaps."""
        factors = self._mishaps.factors(self._encoding(points).coordinates)
        return factors * (self.losses(points) - self._floors).sum(1) if self.instances else factors

    def excess_over(self, trial: Trial, point: Floats) -> Floats:
        """Return how far each response of a trial's runs lies above that expected of a point."""
        if not self.instances:
            return np.zeros(0)
        own = self._runs[self._runs.trial == trial.number]
        return np.asarray(own.response - self._responses(point[None])[0, own.column])

    def luckiest(self, count: int) -> list[int]:
        """Return the numbers of the trials whose own runs were furthest below the average."""
        runs = self._runs[self._runs.is_inside]
        centred = runs.response - runs.response.groupby(runs.column).transform("mean")
        by_trial = centred.groupby(runs.trial)
        # This is the distance in standard errors, so luck that is repeated counts for more.
        return list((by_trial.sum() / np.sqrt(by_trial.size())).nsmallest(count).index)

    def explained_share(self) -> float:
        """Return the share of the variation within instances that is predicted from other runs."""
        if not self.instances:
            return 0.0
        observed = self._observed
        levels = np.linalg.lstsq(observed.instance_shares, observed.responses)[0]
        total = np.sum((observed.responses - observed.instance_shares @ levels) ** 2)
        errors = np.sum(self._process.left_out_errors() ** 2)
        return float(1 - errors / total) if total > errors else 0.0

    def _responses(self, points: Floats) -> Floats:
        """Return the expected response of each point on each modelled instance."""
        return np.asarray(
            self._warp.inverse(self._process.means(points) + self._centre) + self._levels
        )

    def _with_responses(self, runs: pd.DataFrame, earlier: "Surrogate | None") -> pd.DataFrame:
        """Return the runs with their responses, and with the earlier model's view of each."""
        column = pd.Index(self.instances).get_indexer(runs.instance)
        merits = np.zeros(len(self._points))
        if earlier is not None:
            merits = earlier._responses(self._points).mean(1)
        runs = runs.assign(
            column=column,
            response=np.log(runs.loss - self._floors[column]),
            merit=merits[runs.trial] - merits[runs.trial].mean(),
        )
        # Instances have met different settings, so their plain means would mislead.
        self._levels = (runs.response - runs.merit).groupby(runs.column).mean().to_numpy()
        expected = self._levels[column] + runs.merit
        if earlier is not None:
            is_low = runs.was_cut_off & (runs.response < expected)
            runs["response"] = runs.response.mask(is_low, expected)
        return runs

    def _fit(self, runs: pd.DataFrame, earlier: "Surrogate | None", is_last: bool) -> pd.Series:
        """Condition the process on the runs, and return each run's residual."""
        groups = runs.groupby(["trial", "column"]).ngroup()
        if groups.max() >= MAX_OBSERVATIONS:
            groups = runs.groupby("trial").ngroup()
            groups -= max(groups.max() + 1 - MAX_OBSERVATIONS, 0)
        runs, groups = runs[groups >= 0], groups[groups >= 0]
        centred = runs.response - self._levels[runs.column]
        means = centred.groupby(groups).mean()
        pairs = _shares(groups, runs.groupby(["column", "seed"]).ngroup(), None)
        merits = runs.merit.groupby(groups).first().to_numpy()
        excess = merits - merits.min()
        self._warp = Warp(float(np.mean(means - excess)))
        warped = self._warp(means.to_numpy())
        noisiness = self._warp.slopes(self._warp.best + excess) ** 2 / np.bincount(groups)
        self._centre = float(warped.mean())
        self._observed = Observations(
            points=self._points[runs.trial.groupby(groups).first()],
            responses=warped - self._centre,
            noisiness=noisiness,
            instance_shares=_shares(groups, runs.column, len(self.instances)).toarray(),
            pair_overlaps=(pairs @ pairs.T).toarray(),
            excess=excess,
        )
        start = None if earlier is None else earlier._process
        self._process: GaussianProcess = GaussianProcess(self._encoding, self._observed, start)
        self._num_fitted = 0 if earlier is None else earlier._num_fitted
        self._process.find_walls()
        if is_last or len(runs) >= REFIT_GROWTH * self._num_fitted:
            self._process.fit()
            self._process.find_walls()
            self._num_fitted = len(runs)
        return centred - self._warp.inverse(warped - self._process.residuals())[groups]


def _point_or_middle(trial: Trial, encoding: Encoding) -> Floats:
    """Return a trial's point. Defaults outside the space get a stand-in, which is never fitted."""
    return np.full(encoding.num_axes, 0.5) if trial.point is None else trial.point


def _as_frame(history: History) -> pd.DataFrame:
    """Return a line for each call whose outcome is known."""
    calls = history.calls[: len(history.outcomes)]
    runs = pd.DataFrame(history.outcomes).assign(
        trial=[each.trial.number for each in calls],
        is_inside=[each.trial.point is not None for each in calls],
        instance=[each.pair.instance for each in calls],
        seed=[each.pair.seed for each in calls],
    )
    losses = runs.loss.mask(runs.was_cut_off, BEYOND_CUTOFF * runs.loss)
    return runs.assign(loss=losses.where(np.isfinite(losses)))


def _shares(groups: pd.Series, kinds: pd.Series, num_kinds: int | None) -> sparse.csr_array:
    """Return the share that each kind (columns) has of each group's runs (rows)."""
    counts = np.bincount(groups)
    shape = (len(counts), num_kinds or kinds.max() + 1)
    return sparse.csr_array((1 / counts[groups], (groups, kinds)), shape=shape)
