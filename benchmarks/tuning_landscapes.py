"""Made-up solvers for a tuner, with mixed and conditional parameters and a known best setting.

The expected gap on instance i is  scale_i · (floor + excess_i(setting)). The scales span two
decades, each instance has its own weights and its own best near the common one, and a run's gap is
the expected one times log-normal noise. A setting's *distance* is how far its mean gap over the
instances lies above the least that any setting has, in per cent.
"""

import zlib
from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace

import numpy as np

from benchmarks.landscapes import normal

KINDS = ("bowls", "walls", "choices", "conditional")
# The numeric parameters take these ranges in turn.
RANGES = (
    {"low": 0.0, "high": 1.0},
    {"low": 0.001, "high": 10.0, "log": True},
    {"low": 1, "high": 100},
    {"low": -5.0, "high": 5.0},
)
# How the excess grows with the offset z of a parameter from its best, as a share of its range.
SHAPES = {
    "square": lambda z: z**2,
    "kink": lambda z: 0.3 * np.abs(z),
    "skewed": lambda z: (np.exp(4 * z) - 4 * z - 1) / 8,
    "well": lambda z: 0.1 * (1 - np.exp(-(z**2) / 0.03)),
    "wall": lambda z: np.where(z > 0.05, 0.5, 0.15 * np.abs(z)),
    "stairs": lambda z: 0.04 * np.floor(8 * np.abs(z)),
    "shelf": lambda z: np.clip(z, 0, 0.2),
}


@dataclass(frozen=True)
class TuningLandscape:
    """Four fifths of the parameters are numbers x0, x1, …, and the others are choices c0, c1, ….

    | Kind          | Excess                                                                      |
    |---------------|-----------------------------------------------------------------------------|
    | `bowls`       | Squares, along rotated axes for odd seeds.                                  |
    | `walls`       | Walls, narrow wells, stairs and shelves; a slanted wall; a plateau on top.  |
    | `choices`     | Squares, kinks and skewed bowls, whose best values depend on a choice.      |
    | `conditional` | The same shapes. Most numbers belong to one value of a choice.              |

    The weights span two decades. For two seeds in four the terms multiply instead of adding.
    """

    kind: str
    seed: int
    num_parameters: int = 10
    num_instances: int = 20
    noise: float = 0.25

    @property
    def instances(self):
        return [f"i{number}" for number in range(self.num_instances)]

    @cached_property
    def choices(self):
        counts = [3 + number % 2 for number in range(self.num_parameters // 5)]
        return {f"c{number}": list("pqrs"[:count]) for number, count in enumerate(counts)}

    @cached_property
    def ranges(self):
        count = self.num_parameters - len(self.choices)
        return {f"x{number}": RANGES[number % len(RANGES)] for number in range(count)}

    @cached_property
    def conditions(self):
        """Return the choice and its value under which each conditional number is active."""
        if self.kind != "conditional":
            return {}
        parents = [(name, value) for name, values in self.choices.items() for value in values]
        names = list(self.ranges)[len(self.ranges) // 4 :]
        return {name: parents[(2 * (at // 2)) % len(parents)] for at, name in enumerate(names)}

    @property
    def space(self):
        """Return the parameters as a study's file gives them."""
        when = {name: {"when": {parent: [at]}} for name, (parent, at) in self.conditions.items()}
        return self.choices | {
            name: each | when.get(name, {}) for name, each in self.ranges.items()
        }

    @property
    def defaults(self):
        """Return the middle of each range, and the first of each list."""
        middles = dict(zip(self.ranges, [0.5, 0.1, 50, 0.0] * len(self.ranges), strict=False))
        return middles | {name: values[0] for name, values in self.choices.items()}

    @cached_property
    def _truth(self):
        rng = np.random.default_rng([self.seed, zlib.crc32(self.kind.encode())])
        count, size = len(self.ranges), (self.num_instances, len(self.ranges))
        shapes = {"bowls": ["square"], "walls": ["wall", "well", "stairs", "shelf", "wall"]}.get(
            self.kind, ["square", "kink", "skewed"]
        )
        is_rotated = self.kind == "bowls" and self.seed % 2
        truth = SimpleNamespace(
            weights=rng.permutation(np.geomspace(0.2, 20, count)) * rng.lognormal(0, 0.3, size),
            shapes=[SHAPES[each] for each in rng.choice(shapes, count)],
            sides=rng.choice([-1, 1], count),
            axes=np.linalg.qr(rng.normal(size=(count, count)))[0] if is_rotated else np.eye(count),
            bests=np.tile(rng.uniform(0.1, 0.9, count), (3, 1)),
            own_shifts=rng.normal(0, 0.01 if self.kind == "walls" else 0.05, size),
            scales=10 ** rng.uniform(-1, 1, self.num_instances),
            floor=rng.choice([0.3, 1.0]),
            penalties=[
                rng.permutation([0.0, 0.15, 0.3, 0.6][: len(each)])
                for each in self.choices.values()
            ],
            slanted=rng.choice(count, 2, replace=False),
        )
        if self.kind == "choices":
            depends = rng.permutation(count) < count // 2
            truth.bests[:, depends] = rng.uniform(0.1, 0.9, (3, depends.sum()))
        return truth

    def _gaps(self, positions, chosen):
        """Return the expected gaps on each instance, for each row of the numbers' positions."""
        truth = self._truth
        offsets = positions - truth.bests[chosen[0]]
        turned = (offsets[:, None] - truth.own_shifts) @ truth.axes * truth.sides
        terms = np.stack([shape(turned[..., at]) for at, shape in enumerate(truth.shapes)], -1)
        values = {
            name: each[at] for (name, each), at in zip(self.choices.items(), chosen, strict=True)
        }
        is_active = [
            name not in self.conditions
            or values[self.conditions[name][0]] == self.conditions[name][1]
            for name in self.ranges
        ]
        terms = terms * truth.weights * is_active
        # A choice without parameters of its own would otherwise win by having nothing to get wrong.
        needed = {parent for parent, _ in self.conditions.values()}
        owners = {parent for parent, value in self.conditions.values() if values[parent] == value}
        penalty = sum(each[at] for each, at in zip(truth.penalties, chosen, strict=True))
        penalty += 0.4 * len(needed - owners)
        if self.seed % 4 < 2:
            excess = penalty + terms.sum(-1)
        else:
            excess = (1 + penalty) * (1 + terms).prod(-1) - 1
        if self.kind == "walls":
            is_beyond = offsets[:, truth.slanted].sum(1) > 0.15
            excess = np.minimum(excess + 3 * is_beyond[:, None], 8)
        return truth.scales * (truth.floor + excess)

    def expected_gaps(self, setting):
        """Return the setting's expected gap on each instance."""
        setting, positions = self.defaults | setting, []
        for name, each in self.ranges.items():
            scale = np.log if each.get("log") else float
            low, value, high = map(scale, (each["low"], setting[name], each["high"]))
            positions.append((value - low) / (high - low))
        chosen = [values.index(setting[name]) for name, values in self.choices.items()]
        return self._gaps(np.array([positions]), chosen)[0]

    def gap(self, setting, instance, seed):
        """Return the gap of one run."""
        luck = normal(self.seed, sorted((self.defaults | setting).items()), instance, seed)
        expected = self.expected_gaps(setting)[int(instance[1:])]
        return float(expected * np.exp(self.noise * luck - self.noise**2 / 2))

    @cached_property
    def least_mean_gap(self):
        """Search one parameter at a time from the planted best, under each value of `c0`."""
        return min(self._descend(first) for first in range(3))

    def _descend(self, first):
        chosen = [first, *(each.argmin() for each in self._truth.penalties[1:])]
        best = self._truth.bests[first].copy()
        for step in np.repeat([0.004, 0.001], 8):
            for at in range(len(best)):
                tried = np.tile(best, (41, 1))
                # The shortest steps come first, so that an inactive parameter stays where it is.
                steps = step * np.array(sorted(range(-20, 21), key=abs))
                tried[:, at] = np.clip(best[at] + steps, 0, 1)
                best = tried[self._gaps(tried, chosen).mean(1).argmin()]
            for at, values in list(enumerate(self.choices.values()))[1:]:
                others = [[*chosen[:at], each, *chosen[at + 1 :]] for each in range(len(values))]
                chosen = min(others, key=lambda each: self._gaps(best[None], each).mean())
        return self._gaps(best[None], chosen).mean()

    def distance(self, setting):
        return 100 * (self.expected_gaps(setting).mean() / self.least_mean_gap - 1)
