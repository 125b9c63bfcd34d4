"""Draws the instances on which a tuning's winner is tested, where the user names none."""

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from flpbench.campaign.grid.instances import GridInstance
from flpbench.core.seeds import Purpose, generator

_TEST_SHARE = 1 / 3
_NUM_SIZE_BANDS = 3
# A side that lacks a group altogether costs this much more than one with an uneven share of it.
_FAMILY_WEIGHT, _SIZE_WEIGHT, _CLASS_WEIGHT = 1e6, 1e4, 1e3
_COST_UNITS = 10_000
# The search starts again this often at most, while a side lacks a group.
_NUM_STARTS = 12
# Each step tries the swaps among at most this many instances of each side.
_MAX_CANDIDATES = 300


def draw_test_instances(instances: Sequence[GridInstance], seed: int) -> list[GridInstance]:
    """Return about a third of the instances, sorted by name, or none if there is only one.

    Both sides get some of each family, of the small, middling and large instances, and of each
    class in the names, as far as the counts allow. The order of `instances` makes no difference.
    """
    ordered = sorted(instances, key=lambda each: (each.name, each.size))
    if len(ordered) < 2:
        return []
    members, weights = _groups(ordered)
    totals = members.sum(axis=0)
    num_tested = max(round(len(ordered) * _TEST_SHARE), 1)
    # Families of two would otherwise outnumber the places in the test.
    families = Counter(_folder_and_stem(each.name)[0] for each in ordered)
    num_tested = max(num_tested, sum(count > 1 for count in families.values()))
    rng = generator(seed, Purpose.ORDER)
    draws = []
    for _ in range(_NUM_STARTS):
        tested = _improved(rng.permutation(len(ordered)) < num_tested, members, weights, rng)
        counts = members[tested].sum(axis=0)
        draws.append((float(weights @ ((counts == 0) | (counts == totals))), tested))
        if draws[-1][0] == 0:
            break
    _, best = min(draws, key=lambda draw: draw[0])
    return [each for each, is_tested in zip(ordered, best, strict=True) if is_tested]


def _groups(instances: Sequence[GridInstance]) -> tuple[np.ndarray, np.ndarray]:
    """Return which instances belong to which groups of two or more, and each group's weight."""
    families: dict[str, list[int]] = defaultdict(list)
    for index, instance in enumerate(instances):
        families[_folder_and_stem(instance.name)[0]].append(index)
    sizes = [each.size for each in instances]
    groups = [(band, _SIZE_WEIGHT) for band in _size_bands(range(len(instances)), sizes)]
    for family in families.values():
        groups.append((family, _FAMILY_WEIGHT))
        groups += [(band, _CLASS_WEIGHT) for band in _size_bands(family, sizes)]
        names = [instances[index].name for index in family]
        for classes in _classes(names):
            # The parts of a name with few values, such as a ratio, are likelier to be classes than
            # those with many, such as a seed, and only they can all be covered.
            weight = _CLASS_WEIGHT / (len(classes) - 1) ** 2
            groups += [([family[each] for each in group], weight) for group in classes]
    distinct: dict[tuple[int, ...], float] = defaultdict(float)
    for group, weight in groups:
        if len(group) > 1:
            distinct[tuple(group)] += weight
    members = np.zeros((len(instances), len(distinct)))
    for column, indices in enumerate(distinct):
        members[list(indices), column] = 1
    return members, np.array(list(distinct.values()))


def _size_bands(indices: Sequence[int], sizes: Sequence[int]) -> list[list[int]]:
    """Return the small, middling and large instances. Those of equal size stay together."""
    counts = Counter(sizes[index] for index in indices)
    # Each band needs about three instances for one of them to be its third.
    num_bands = max(min(_NUM_SIZE_BANDS, round(len(indices) * _TEST_SHARE)), 1)
    band_of, num_smaller = {}, 0
    for rank, (size, count) in enumerate(sorted(counts.items())):
        middle = (num_smaller + count / 2) / len(indices)
        band_of[size] = rank if len(counts) <= num_bands else int(middle * num_bands)
        num_smaller += count
    return _grouped({index: band_of[sizes[index]] for index in indices})


def _classes(names: Sequence[str]) -> list[list[list[int]]]:
    """Return, for each part in which a family's names differ, the names that share each value."""
    parts = [re.findall(r"\d+|[^\W\d_]+", _folder_and_stem(name)[1]) for name in names]
    partitions = [
        _grouped({index: tuple(each[place : place + 1]) for index, each in enumerate(parts)})
        for place in range(max(map(len, parts)))
    ]
    return [each for each in partitions if len(each) > 1]


def _folder_and_stem(name: str) -> tuple[str, str]:
    """Return an instance's family, which is its name up to the last slash, and the rest."""
    folder, _, stem = name.rpartition("/")
    return folder, stem


def _grouped(labels: dict[int, Hashable]) -> list[list[int]]:
    """Return the lists of indices that have the same label."""
    groups = defaultdict(list)
    for index, label in labels.items():
        groups[label].append(index)
    return list(groups.values())


def _improved(
    tested: np.ndarray, members: np.ndarray, weights: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Return the split after swapping instances between the sides for as long as that helps."""
    totals = members.sum(axis=0)

    def cost(counts: np.ndarray) -> np.ndarray:
        """Return each group's cost if it has this many instances in the test."""
        # A share that is off by less than one instance is free, which leaves the seed its say.
        share = totals * tested.mean()
        excess = np.maximum(np.abs(counts - share) - 2 / 3, 0) ** 2 / totals
        costs = weights * ((counts <= 0) | (counts >= totals)) + excess
        # Sums of whole numbers are exact, so that every machine breaks ties alike.
        return np.asarray(np.rint(costs * _COST_UNITS))

    while True:
        counts = members[tested].sum(axis=0)
        on_leaving, on_joining = cost(counts - 1) - cost(counts), cost(counts + 1) - cost(counts)
        leavers = rng.permutation(np.flatnonzero(tested))[:_MAX_CANDIDATES]
        joiners = rng.permutation(np.flatnonzero(~tested))[:_MAX_CANDIDATES]
        leaving, joining = members[leavers], members[joiners]
        # A group that holds both instances of a swap does not change.
        shared = (leaving * (on_leaving + on_joining)) @ joining.T
        changes = (leaving @ on_leaving)[:, None] + joining @ on_joining - shared
        leaver, joiner = np.unravel_index(changes.argmin(), changes.shape)
        if changes[leaver, joiner] >= 0:
            return tested
        tested[leavers[leaver]], tested[joiners[joiner]] = False, True
