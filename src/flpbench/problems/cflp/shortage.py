"""The CFLP with a site that stands for unmet demand."""

import math

import numpy as np

from flpbench.problems.cflp.instance import CflpInstance
from flpbench.problems.common.shortage import by_shortage_site, with_one_more_site


def with_shortage_site(instance: CflpInstance) -> CflpInstance:
    """Return an equivalent instance in which all demand must be served.

    An added last facility, free and unlimited, serves demand at the shortage cost.
    """
    assert instance.capacities is not None
    assert instance.shortage_cost is not None
    return CflpInstance(
        np.append(instance.fixed_costs, 0.0),
        np.append(instance.capacities, math.inf),
        instance.demands,
        np.column_stack([instance.costs, instance.shortage_cost * instance.demands]),
        single_source=instance.single_source,
        **with_one_more_site(instance),
    )


# This decorator lets a solver that serves all demand handle `problem.shortage_cost`.
allowing_shortage = by_shortage_site(with_shortage_site)
