"""Chooses how the certified search starts on an instance."""

from collections.abc import Callable

import numpy as np

from flpbench.core.budget import Budget
from flpbench.core.solver import Result
from flpbench.problems.common.rules import is_counted
from flpbench.problems.uflp.certified.search import CertifiedSearch
from flpbench.problems.uflp.instance import UflpInstance


def certify(
    instance: UflpInstance,
    finish: Callable[[CertifiedSearch], None],
    rng: np.random.Generator,
    budget: Budget,
    open_per_list: int,
) -> Result:
    """Start a search, let `finish` run it, and return its solution and bound.

    The first lists hold `open_per_list` open facilities each. Under limits on the count,
    `counted_search` chooses that number itself.
    """
    search: CertifiedSearch | Result
    if is_counted(instance):
        # These are imported here, so that the plain problem need not import the MIP back ends.
        from flpbench.problems.uflp.certified.counted import counted_search
        from flpbench.problems.uflp.certified.sifting import is_too_large, sift

        if is_too_large(instance, instance.num_facilities):
            return sift(instance, finish, rng, budget)
        search = counted_search(instance, rng, budget)
    else:
        search = CertifiedSearch.of(instance, rng, budget, open_per_list)
    if isinstance(search, Result):
        return search
    finish(search)
    return search.result()
