"""The step rules of the volume algorithm (Barahona & Anbil 2000), for every Lagrangian dual.

It steps from the best multipliers along a running average of the subgradients. The same average
of the relaxation's solutions tends to a solution of the linear relaxation.
"""

from flpbench.kernels.jit import inlined

# The paper's factors: for a step that gains and keeps its direction, and for a run of failures.
GROWTH, SHRINKAGE, LONGEST_STEP = 1.1, 0.67, 2.0
# A squared direction below this is zero: the multipliers are optimal.
LEAST_NORM = 1e-18


@inlined
def averaging_weight(against: float, spread: float, memory: float) -> float:
    """The weight of subgradient g that makes direction d shortest, from `memory` / 10 to `memory`.

    `against` is d · (d − g), and `spread` is |g − d|².
    """
    return min(max(against / spread if spread > 0 else 0.0, memory / 10), memory)


@inlined
def next_step(step: float, failures: float, agrees: bool, patience: int) -> float:
    """The step size after a trial. `failures` counts the trials since the last gain."""
    if failures == 0:
        return min(GROWTH * step, LONGEST_STEP) if agrees else step
    return SHRINKAGE * step if failures % patience == 0 else step
