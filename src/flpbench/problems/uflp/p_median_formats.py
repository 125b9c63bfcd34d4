"""The `pmed` and `tsplib` formats. Every node is a site and a customer, and opens for free."""

from dataclasses import replace

import numpy as np

from flpbench.core.errors import InputError
from flpbench.instances.format import Format
from flpbench.instances.network import NoOpeningCosts
from flpbench.instances.numbers import Numbers
from flpbench.problems.uflp.instance import UflpInstance

# A graph becomes a matrix of shortest paths, which takes 8 bytes for each pair of nodes.
MAX_GRAPH_NODES = 10_000
_PLANAR = ("EUC_2D", "CEIL_2D", "ATT")


def read_pmed(numbers: Numbers) -> UflpInstance:
    """Read OR-Library's p-median graph, and return the instance of its shortest paths.

    The file has the numbers of nodes and edges and p, then each edge's ends and length. A repeated
    edge takes its last length.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import shortest_path

    n, num_edges, p = numbers.sizes(3)
    numbers.expect(3 + 3 * num_edges, f"pmed, {n:,} nodes and {num_edges:,} edges")
    if n > MAX_GRAPH_NODES:
        raise numbers.fault(0, f"a graph may have at most {MAX_GRAPH_NODES:,} nodes")
    if p > n:
        raise numbers.fault(2, f"p must not exceed the {n:,} nodes")
    edges = numbers.block(3, num_edges, 3)
    ends = edges.columns(0, 2)
    ends.require(np.isin(ends.values, np.arange(1, n + 1)), f"expected a node from 1 to {n}")
    lengths = edges.column(2).amounts("a length")[::-1]
    pairs = np.sort(ends.values.astype(np.int64) - 1, axis=1)[::-1]
    pairs, last = np.unique(pairs, axis=0, return_index=True)
    graph = csr_array((lengths[last], tuple(pairs.T.astype(np.int32))), shape=(n, n))
    costs = shortest_path(graph, method="D", directed=False)
    return _free_to_open(UflpInstance.from_matrix(np.zeros(n), costs))


def tsplib_numbers(text: str) -> str:
    """Return a TSPLIB file's text with only the dimension and the nodes left.

    Other lines become empty, so that errors still give the right line numbers.
    """
    lines, in_nodes, has_size = [], False, False
    for number, line in enumerate(text.split("\n"), start=1):
        key, _, value = (part.strip() for part in line.upper().partition(":"))
        is_heading = key == "EOF" or key.endswith("_SECTION")
        if key == "EDGE_WEIGHT_TYPE" and value not in _PLANAR:
            raise InputError(f"line {number}: expected points in the plane, not {value[:40]!r}")
        if key == "NODE_COORD_SECTION" and not has_size:
            raise InputError(f"line {number}: the header has no DIMENSION")
        if is_heading:
            in_nodes = key == "NODE_COORD_SECTION"
        elif in_nodes and len(line.split()) not in (0, 3):
            raise InputError(f"line {number}: expected a node's number, x and y")
        has_size |= key == "DIMENSION"
        lines.append(value if key == "DIMENSION" else line if in_nodes and not is_heading else "")
    return "\n".join(lines)


def read_tsplib(numbers: Numbers) -> UflpInstance:
    """Read TSPLIB points. A cost is the distance rounded down, as in the p-median literature."""
    (n,) = numbers.sizes(1)
    numbers.expect(1 + 3 * n, f"tsplib, {n:,} nodes")
    nodes = numbers.block(1, n, 3)
    counted = np.arange(n) + (nodes.values[0, 0] != 0)
    nodes.column(0).require(nodes.values[:, 0] == counted, "expected the next node's number")
    points = nodes.columns(1).coordinates()
    instance = UflpInstance.from_points(np.zeros(n), points, points, metric="floor")
    return _free_to_open(instance)


def _free_to_open(instance: UflpInstance) -> UflpInstance:
    """Return the instance, marked as coming from a file that has no opening costs."""
    error = "the file has no opening costs; use tables that have some"
    return replace(instance, no_opening_costs=NoOpeningCosts(error))


P_MEDIAN_FORMATS = (
    Format("pmed", read_pmed, yields=True, settings=lambda numbers: {"p": numbers.sizes(3)[2]}),
    Format(
        "tsplib",
        read_tsplib,
        signature=r"(NAME|COMMENT|TYPE|DIMENSION)\s*:",
        strip_words=tsplib_numbers,
    ),
)
