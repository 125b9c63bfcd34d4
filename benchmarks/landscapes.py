"""Made-up solvers whose best setting is known, for testing what a study concludes.

A landscape's expected gap on instance i is  scale_i · (1 + excess_i(setting)). The scales span two
decades, each instance has its own best near the common one, and a run's gap is the expected one
times log-normal noise. A setting's *distance* is how far its mean gap over the instances lies above
the least that any setting has, in per cent.
"""

import zlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from flpbench.designs.layout import response_column

SMOOTH_KINDS = ("bowl", "rotated", "skewed", "coupled")
CHOICES = {"move": ["swap", "flip", "drop"], "accept": ["better", "annealing"]}


def normal(*key):
    """Return a standard normal number that depends on the key alone."""
    return np.random.default_rng(zlib.crc32(repr(key).encode())).standard_normal()


@dataclass(frozen=True)
class Landscape:
    """Numeric parameters x0, x1, … from 0 to 1, and the `CHOICES`.

    | Kind      | Excess                                                               |
    |-----------|----------------------------------------------------------------------|
    | `bowl`    | A quadratic whose weights span two decades; two parameters are inert. |
    | `rotated` | The same along rotated axes, so that all parameters interact.        |
    | `skewed`  | e^z − z − 1 in each parameter: steep on one side, flat on the other. |
    | `coupled` | A bowl whose best values depend on the choice of `move`.             |
    """

    kind: str
    seed: int
    num_numeric: int = 8
    num_instances: int = 20
    noise: float = 0.25

    @property
    def names(self):
        return [f"x{number}" for number in range(self.num_numeric)]

    @property
    def instances(self):
        return [f"i{number}" for number in range(self.num_instances)]

    @property
    def space(self):
        """Return the parameters as a study's file gives them."""
        return {name: {"low": 0.0, "high": 1.0} for name in self.names} | CHOICES

    @property
    def defaults(self):
        return dict.fromkeys(self.names, 0.5) | {name: each[0] for name, each in CHOICES.items()}

    @cached_property
    def _truth(self):
        rng, count = (
            np.random.default_rng([self.seed, zlib.crc32(self.kind.encode())]),
            self.num_numeric,
        )
        weights = rng.permutation(np.geomspace(0.2, 20, count))
        if self.kind == "bowl":
            weights[weights.argsort()[:2]] = 0.0
        axes = (
            np.linalg.qr(rng.normal(size=(count, count)))[0]
            if self.kind == "rotated"
            else np.eye(count)
        )
        return {
            "weights": weights,
            "axes": axes,
            "best": rng.uniform(0.1, 0.9, count),
            "shifts": rng.normal(0, 0.15, (3, count)) * (self.kind == "coupled"),
            "own_shifts": rng.normal(0, 0.05, (self.num_instances, count)),
            "scales": 10 ** rng.uniform(-1, 1, self.num_instances),
            "sides": rng.choice([-4.0, 4.0], count),
            "move": rng.permutation([0.0, 0.15, 0.6]),
            "accept": rng.permutation([0.0, 0.25]),
        }

    def expected_gaps(self, setting):
        """Return the setting's expected gap on each instance."""
        truth, chosen = (
            self._truth,
            {name: each.index(setting[name]) for name, each in CHOICES.items()},
        )
        values = np.array([setting[name] for name in self.names])
        best = truth["best"] + truth["shifts"][chosen["move"]] + truth["own_shifts"]
        offsets = (values - best) @ truth["axes"]
        if self.kind == "skewed":
            skewed = truth["sides"] * offsets
            rises = 2 * (np.exp(skewed) - skewed - 1) / truth["sides"] ** 2
        else:
            rises = offsets**2
        penalty = sum(truth[name][at] for name, at in chosen.items())
        return truth["scales"] * (1 + penalty + rises @ truth["weights"])

    def gap(self, setting, instance, seed):
        """Return the gap of one run."""
        luck = normal(self.seed, sorted(setting.items()), instance, seed)
        expected = self.expected_gaps(setting)[int(instance[1:])]
        return float(expected * np.exp(self.noise * luck - self.noise**2 / 2))

    @cached_property
    def least_mean_gap(self):
        def mean_gap(values, move, accept):
            setting = dict(zip(self.names, values, strict=True)) | {"move": move, "accept": accept}
            return self.expected_gaps(setting).mean()

        start, bounds = self._truth["best"], [(0, 1)] * self.num_numeric
        return min(
            minimize(mean_gap, start, (move, accept), bounds=bounds, tol=1e-12).fun
            for move in CHOICES["move"]
            for accept in CHOICES["accept"]
        )

    def distance(self, setting):
        return 100 * (self.expected_gaps(setting).mean() / self.least_mean_gap - 1)


def planted_runs(value_of, levels=(0,)):
    """Return a `MakeRuns` for a design. A run fails where `value_of` gives None for it."""
    lines = []

    def make_runs(layout):
        for run in layout.runs[len(lines) // len(levels) :]:
            setting = layout.actual(layout.points[run.point])
            for level in levels:
                value = value_of(setting, run.instance, run.seed, level)
                status = "error" if value is None else "feasible"
                case = f"{run.instance} {level}"
                lines.append((*run, case, status, False, np.nan if value is None else value))
        columns = [*layout.runs[0]._fields, "case", "status", "late", response_column(0)]
        return pd.DataFrame(lines, columns=columns)

    return make_runs
