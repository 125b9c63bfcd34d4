"""Service costs as a matrix, as coordinates or as a list of pairs, behind one interface."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from flpbench.core.arrays import Floats, Ints, frozen
from flpbench.instances.geometry import Metric, Rounding, distances, embed, rounded
from flpbench.problems.common.read_only import ReadOnlyArrays
from flpbench.problems.common.rules import too_far

# Work on cost matrices goes in blocks of about this many pairs, which fit the processor's cache.
BLOCK_PAIRS = 2**18
# A search tree costs about as much for each neighbour as scanning this many facilities.
TREE_COST_PER_NEIGHBOUR = 30


class Candidates(NamedTuple):
    """Some cheap facilities for each of a block of customers, in no order, with their costs.

    Every facility that is left out costs the customer at least `beyond`.
    """

    facilities: Ints
    costs: Floats
    beyond: Floats


class ServiceCosts(Protocol):
    """The cost of serving all of a customer's demand from a facility; infinite if forbidden."""

    def between(self, customers: Ints, facilities: Ints) -> Floats:
        """Return the costs of pairs. The two arrays broadcast."""

    def nearest(self, customers: Ints, depth: int) -> Candidates:
        """Return about `depth` of the cheapest facilities for each customer."""

    def scan_width(self, depth: int) -> int:
        """Return how many pairs for each customer `nearest` holds in memory at this depth."""


@dataclass(frozen=True, eq=False)
class MatrixCosts(ReadOnlyArrays):
    """Service costs held as a full matrix of customers × facilities."""

    matrix: Floats

    def between(self, customers: Ints, facilities: Ints) -> Floats:
        """Return the matrix's entries for these pairs."""
        return self.matrix[customers, facilities]

    def nearest(self, customers: Ints, depth: int) -> Candidates:
        """Return the `depth` + 1 cheapest facilities in each customer's row."""
        return _cheapest(self.matrix[customers], depth)

    def scan_width(self, depth: int) -> int:
        """Return the number of facilities, since `nearest` copies entire rows."""
        return int(self.matrix.shape[1])


@dataclass(frozen=True, eq=False)
class CoordinateCosts(ReadOnlyArrays):
    """Service costs computed on demand, as the distance times the customer's weight."""

    customer_points: Floats
    facility_points: Floats
    weights: Floats
    metric: Metric = "euclidean"
    rounding: Rounding | None = None
    # Longer pairs are forbidden.
    max_distance: float | None = None

    def between(self, customers: Ints, facilities: Ints) -> Floats:
        """Return the weighted distances of pairs, or infinity beyond `max_distance`."""
        lengths = self.lengths(customers, facilities)
        if self.max_distance is not None:
            forbidden = too_far(lengths, self.max_distance)
            return np.where(forbidden, np.inf, lengths * self.weights[customers])
        lengths *= self.weights[customers]
        return lengths

    def lengths(self, customers: Ints, facilities: Ints) -> Floats:
        """Return the distances of pairs, after any rounding but without weights or a limit."""
        from_points, to_points = self._embedded
        lengths = distances(from_points[customers], to_points[facilities], self.metric)
        return rounded(lengths, self.rounding or "none")

    def nearest(self, customers: Ints, depth: int) -> Candidates:
        """Return each customer's `depth` + 1 nearest facilities, by a k-d tree or a full scan."""
        num_facilities = len(self.facility_points)
        if self.scan_width(depth) == num_facilities:
            return _cheapest(self.between(customers[:, None], np.arange(num_facilities)), depth)
        _, facilities = self._tree.query(self._embedded[0][customers], k=depth + 1)
        costs = self.between(customers[:, None], facilities)
        return Candidates(facilities, costs, costs[:, -1].copy())

    def scan_width(self, depth: int) -> int:
        """Return `depth` + 1 where the k-d tree is faster, and else the number of facilities."""
        num_facilities = len(self.facility_points)
        uses_tree = self.is_large and TREE_COST_PER_NEIGHBOUR * depth < num_facilities
        return depth + 1 if uses_tree else num_facilities

    @property
    def is_large(self) -> bool:
        """Return whether there are so many pairs that a k-d tree repays importing SciPy."""
        return len(self.customer_points) * len(self.facility_points) > 4 * BLOCK_PAIRS

    @cached_property
    def _embedded(self) -> tuple[Floats, Floats]:
        """Return the customers' and facilities' points in the space where distances are taken."""
        return (
            frozen(embed(self.customer_points, self.metric)),
            frozen(embed(self.facility_points, self.metric)),
        )

    @cached_property
    def _tree(self) -> Any:
        """Return a read-only k-d tree of the facilities."""
        from scipy.spatial import KDTree

        tree = KDTree(self._embedded[1])
        for array in (tree.data, tree.indices, tree.mins, tree.maxes):
            array.flags.writeable = False
        return tree


@dataclass(frozen=True, eq=False)
class PairCosts(ReadOnlyArrays):
    """Service costs of listed pairs. All other pairs are forbidden.

    A pair's key is customer × `num_facilities` + facility, and `keys` is sorted.
    """

    keys: Ints
    costs: Floats
    num_facilities: int

    @classmethod
    def of(
        cls, customers: Ints, facilities: Ints, costs: Floats, num_facilities: int
    ) -> "PairCosts":
        """Return the costs of these pairs, which may come in any order."""
        keys = customers * num_facilities + facilities
        order = slice(None) if (keys[:-1] < keys[1:]).all() else np.argsort(keys)
        return cls(frozen(keys[order], np.int64), frozen(costs[order]), num_facilities)

    def between(self, customers: Ints, facilities: Ints) -> Floats:
        """Return the costs of pairs, with infinity for those that are not listed."""
        wanted = customers * self.num_facilities + facilities
        found = np.minimum(np.searchsorted(self.keys, wanted), len(self.keys) - 1)
        return np.where(self.keys[found] == wanted, self.costs[found], np.inf)

    def nearest(self, customers: Ints, depth: int) -> Candidates:
        """Return each customer's `depth` + 1 cheapest pairs, padded with infinite costs."""
        first = np.searchsorted(self.keys, customers * self.num_facilities)
        end = np.searchsorted(self.keys, (customers + 1) * self.num_facilities)
        slots = first[:, None] + np.arange(max((end - first).max(), 1))
        listed = slots < end[:, None]
        slots[~listed] = 0
        chosen, costs, beyond = _cheapest(np.where(listed, self.costs[slots], np.inf), depth)
        facilities = self.keys[np.take_along_axis(slots, chosen, axis=1)] % self.num_facilities
        return Candidates(facilities, costs, beyond)

    def scan_width(self, depth: int) -> int:
        """Return the largest number of pairs that any customer has."""
        return int(np.bincount(self.keys // self.num_facilities).max())


@dataclass(frozen=True, eq=False)
class WithShortage(ReadOnlyArrays):
    """Service costs with one more facility, which stands for going unserved.

    That facility is `shortage_site`, the last, and it costs customer j `penalties[j]`.
    """

    served: ServiceCosts
    shortage_site: int
    penalties: Floats

    def between(self, customers: Ints, facilities: Ints) -> Floats:
        """Return the costs of pairs, with the customer's penalty at the shortage site."""
        costs = self.served.between(customers, np.minimum(facilities, self.shortage_site - 1))
        return np.where(facilities == self.shortage_site, self.penalties[customers], costs)

    def nearest(self, customers: Ints, depth: int) -> Candidates:
        """Return the cheapest real facilities for each customer, and the shortage site."""
        facilities, costs, beyond = self.served.nearest(customers, depth)
        last = np.full(len(customers), self.shortage_site)
        return Candidates(
            np.column_stack([facilities, last]),
            np.column_stack([costs, self.penalties[customers]]),
            beyond,
        )

    def scan_width(self, depth: int) -> int:
        """Return the width for the real facilities, plus one for the shortage site."""
        return self.served.scan_width(depth) + 1


def in_blocks(customers: Ints, width: int) -> list[Ints]:
    """Split customers of `width` pairs each into blocks of about `BLOCK_PAIRS` pairs."""
    size = max(BLOCK_PAIRS // max(width, 1), 1)
    return [customers[first : first + size] for first in range(0, len(customers), size)]


def _cheapest(block: Floats, depth: int) -> Candidates:
    """Return the `depth` + 1 cheapest columns of each row, or all if there are no more."""
    count, width = block.shape
    if depth >= width:
        return Candidates(np.tile(np.arange(width), (count, 1)), block, np.full(count, np.inf))
    columns = np.ascontiguousarray(np.argpartition(block, depth, axis=1)[:, : depth + 1])
    costs = np.take_along_axis(block, columns, axis=1)
    return Candidates(columns, costs, costs[:, -1].copy())
