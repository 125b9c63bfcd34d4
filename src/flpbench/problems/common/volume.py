"""The step rules of the volume algorithm (Barahona & Anbil 2000), for every Lagrangian dual.

The algorithm keeps a direction d, which is a running average of the subgradients. From the best
multipliers p it tries p + s (target − bound) d / |d|², where s is the step size. The subgradient g
at that point then updates the direction: d ← α g + (1 − α) d. The same average of the relaxation's
solutions tends to a solution of the linear relaxation. This module chooses α and s.
"""

from flpbench.kernels.jit import inlined

# As in the paper, the step size grows after a gain that keeps the direction, and shrinks after a
# run of failures.
GROWTH = 1.1
SHRINKAGE = 0.67
LONGEST_STEP = 2.0
# A direction whose squared length is below this counts as zero, so the multipliers are optimal.
LEAST_NORM = 1e-18


@inlined
def averaging_weight(against: float, spread: float, memory: float) -> float:
    """Return the weight α that makes the new direction α g + (1 − α) d shortest.

    `against` is d · (d − g), and `spread` is |g − d|². The weight is clipped to the range from
    `memory` / 10 to `memory`.
    """
    return min(max(against / spread if spread > 0 else 0.0, memory / 10), memory)


@inlined
def next_step(step: float, failures: float, agrees: bool, patience: int) -> float:
    """Return the step size after a trial.

    `failures` counts the trials since the bound last rose, and `agrees` says whether the new
    subgradient points along the direction. The step shrinks after every `patience` failures.
    """
    if failures == 0:
        return min(GROWTH * step, LONGEST_STEP) if agrees else step
    return SHRINKAGE * step if failures % patience == 0 else step
