"""A module that `cheapest.py` imports, and that therefore counts as its code."""


def cheapest_first(costs, rng):
    return (costs * rng.uniform(0.5, 1.5, len(costs))).argsort()
