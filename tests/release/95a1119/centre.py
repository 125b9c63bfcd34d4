"""A user's problem: open p sites so that the farthest customer is as near as possible."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

import flpbench


@dataclass(frozen=True)
class Instance:
    network: flpbench.Network
    distances: np.ndarray
    p: int = 1

    def radius(self, opened):
        return float(self.distances[:, list(opened)].min(axis=1).max())

    def solution(self, opened):
        return {"open": [self.network.facility_ids[each] for each in sorted(opened)]}


class Settings(flpbench.Parameters):
    p: int = flpbench.Field(1, ge=1, description="facilities to open")


class Centre(flpbench.Problem):
    name = "centre"
    settings = Settings
    default_solver = "every_set"

    def from_tables(self, tables):
        return Instance(tables.network, tables.distances())

    def check(self, instance, solution):
        opened = instance.network.facilities_named(solution.get("open"), "open")
        if len(opened) != instance.p:
            raise flpbench.InvalidSolution(f"{len(opened)} facilities are open, not {instance.p}")
        return flpbench.Evaluation(instance.radius(opened))

    def samples(self):
        instance = Instance(flpbench.Network.of(3, 3), 1 - np.eye(3))
        return [flpbench.Sample(instance, {"problem.p": 2})]


@flpbench.solver("every_set", problem="centre")
def every_set(instance, params, rng, budget):
    sets = combinations(range(instance.distances.shape[1]), instance.p)
    best = min(sets, key=instance.radius)
    return flpbench.Result(instance.solution(best), instance.radius(best))


@flpbench.solver("any_set", problem="centre")
def any_set(instance, params, rng, budget):
    opened = rng.permutation(instance.distances.shape[1])[: instance.p]
    return flpbench.Result(instance.solution(opened))
