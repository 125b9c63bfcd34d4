"""A small instance in tables, whose ids have leading zeros, an accent and a formula."""

import shutil
from pathlib import Path

import flpbench

FACILITIES = "id,fixed_cost\n007,1200.5\nOrléans,900\n"
CUSTOMERS = "id,demand\n01,2\n=1+1,3000\n"
COSTS = "facility,customer,cost\n007,01,1.5\n007,=1+1,0.25\nOrléans,01,4\nOrléans,=1+1,2\n"


def folder(encoding="utf-8", **tables):
    """Write the default tables to `net`, with these replaced, added, or left out if None."""
    shutil.rmtree("net", ignore_errors=True)
    Path("net").mkdir()
    for name, text in (
        {"facilities": FACILITIES, "customers": CUSTOMERS, "costs": COSTS} | tables
    ).items():
        if text is not None:
            Path("net", "instance.yaml" if name == "yaml" else f"{name}.csv").write_bytes(
                text.encode(encoding)
            )
    return "net"


def content(source, problem=None):
    """Return a UFLP instance's opening costs, cost matrix, facility ids and customer ids."""
    instance = flpbench.load_instance(source, problem).data
    return (
        instance.fixed_costs.tolist(),
        instance.cost_matrix().tolist(),
        instance.network.facility_ids,
        instance.network.customer_ids,
    )


CLEAN = ([1200.5, 900], [[3, 8], [750, 6000]], ("007", "Orléans"), ("01", "=1+1"))
