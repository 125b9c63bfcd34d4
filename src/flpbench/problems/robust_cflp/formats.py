"""The `daskin`, `snyder` and `swain` formats, in which each node is a customer and a site."""

import re

import numpy as np

from flpbench.core.arrays import Floats
from flpbench.core.errors import InputError
from flpbench.instances.format import Format
from flpbench.instances.numbers import Block, Numbers
from flpbench.problems.robust_cflp.generator import node_instance, random_fixed_costs
from flpbench.problems.robust_cflp.instance import RobustCflpInstance

# Daskin's populations are divided by this, to match the unit of demand in Snyder's file.
PEOPLE_PER_UNIT = 10_000


def read_daskin(numbers: Numbers) -> RobustCflpInstance:
    """Read a node table of Daskin (1995)."""
    if len(numbers) == 0:
        raise InputError(f"{numbers.path}: there are no nodes below the header")
    count = -(-len(numbers) // 6)
    numbers.expect(6 * count, "daskin, six numbers a node")
    rows = _numbered(numbers.block(0, count, 6))
    demands = rows.column(3).amounts("a demand") / PEOPLE_PER_UNIT
    return node_instance(
        rows.column(5).amounts("an opening cost"), demands, _on_earth(rows, 1, 2), "great_circle"
    )


def read_snyder(numbers: Numbers) -> RobustCflpInstance:
    """Read a table of Snyder & Daskin (2006), as an instance of one scenario."""
    (count,) = numbers.sizes(1)
    numbers.expect(1 + 6 * count, f"snyder, {count:,} nodes")
    rows = _numbered(numbers.block(1, count, 6))
    return node_instance(
        rows.column(3).amounts("an opening cost"),
        rows.column(1).amounts("a demand"),
        _on_earth(rows, 5, 4),
        "great_circle",
    )


def read_swain(numbers: Numbers) -> RobustCflpInstance:
    """Read a table of nodes in the `swain` format.

    The file has no opening costs, so they are drawn as in `rahmaniani_instance`, with a fixed seed.
    """
    (count,) = numbers.sizes(1)
    numbers.expect(1 + 4 * count, f"swain, {count:,} nodes")
    rows = _numbered(numbers.block(1, count, 4))
    fixed_costs = random_fixed_costs(np.random.RandomState(1), count)
    return node_instance(
        fixed_costs,
        rows.column(3).amounts("a demand"),
        rows.columns(1, 3).coordinates(),
        "euclidean",
    )


def _numbered(rows: Block) -> Block:
    """Return the rows, after checking that their first column counts up by one."""
    rows.column(0).require(
        np.diff(rows.values[:, 0], prepend=rows.values[0, 0] - 1) == 1,
        "expected the next node's number",
    )
    return rows


def _on_earth(rows: Block, west: int, north: int) -> Floats:
    """Return longitudes east and latitudes, from the columns of degrees west and north."""
    for column, limit in ((west, 180), (north, 90)):
        rows.column(column).require(
            np.abs(rows.values[:, column]) <= limit, f"expected degrees from -{limit} to {limit}"
        )
    return np.column_stack([-rows.values[:, west], rows.values[:, north]])


def _daskin_numbers(text: str) -> str:
    """Return each line's first six words, without the header or commas between thousands."""
    rows = re.sub(r"(?i)\A(\s*)No\..*", r"\1", text).split("\n")
    return "\n".join(re.sub(r"(?<=\d),(?=\d{3}\b)", "", " ".join(row.split()[:6])) for row in rows)


FORMATS = (
    Format("daskin", read_daskin, signature=r"No\.\s+Long", strip_words=_daskin_numbers),
    Format("snyder", read_snyder),
    Format("swain", read_swain),
)
