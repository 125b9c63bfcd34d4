"""A small instance in tables, with two facilities and three customers."""

import shutil
from pathlib import Path

FACILITIES = "id,fixed_cost\nNorth,10\nSouth,20\n"
CUSTOMERS = "id,demand\nAsh,1\nElm,2\nOak,3\n"
COSTS = "facility,customer,cost\nNorth,Ash,1\nNorth,Elm,2\nNorth,Oak,3\n"
COSTS += "South,Ash,4\nSouth,Elm,5\nSouth,Oak,6\n"
CLEAN = [[1, 4], [4, 10], [9, 18]]


def write(**files):
    """Write the default tables to `net`, with these files replaced, added, or left out if None."""
    shutil.rmtree("net", ignore_errors=True)
    Path("net").mkdir()
    for name, text in (
        {"facilities": FACILITIES, "customers": CUSTOMERS, "costs": COSTS} | files
    ).items():
        if text is not None:
            Path("net", "instance.yaml" if name == "yaml" else f"{name}.csv").write_text(text)
    return "net"
