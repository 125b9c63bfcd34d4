"""Saves what the samplers, generators and closed forms give in this process, as an .npz file.

Usage: python numbers_drawn.py FILE [REPLICATIONS]
"""

import sys

import numpy as np

from flpbench.problems.lrp.kernels.recourse import draw_demands
from flpbench.problems.robust_cflp.scenarios import RobustSettings, with_scenarios
from flpbench.registry.instances import load_named
from flpbench.simulation.distributions import SimulatedUncertainty
from flpbench.simulation.statistics import risk_profile

GENERATED = [
    "cornuejols/50x200-3-1",
    "routing/200x10-1",
    "rahmaniani/100-1",
    "med-like/300-10-1",
    "med/500-10",
    "klose-goertz/T200x100_3_1",
]
FAMILIES = ["lognormal", "gamma", "truncated_normal", "empirical"]


def generated():
    """Yield a name with the hash of each generated instance, and with each array of scenarios."""
    for name in GENERATED:
        yield f"generator {name}", load_named(name).data_key
    drawn = with_scenarios(load_named("rahmaniani/60-2").data, RobustSettings(), 0.3)
    for field in ("fixed_costs", "demands", "unit_costs", "probabilities", "capacities"):
        yield f"scenarios {field}", getattr(drawn, field)


def random(replications):
    """Yield a name with each family's draws, risk profile, moments and variance."""
    rng = np.random.RandomState(1)
    # Variances of the factor from 10⁻⁹, which is drawn in float64, to 8.
    means = np.ldexp(1 + rng.rand(340), np.arange(340) // 10 - 3)
    means.flags.writeable = False
    spreads, limits = np.ldexp(1 + rng.rand(50_000), rng.randint(-12, 2, 50_000)), rng.rand(50_000)
    for name in FAMILIES:
        observed = list(2 * rng.rand(50)) if name == "empirical" else None
        family = SimulatedUncertainty(level=1, distribution=name, observations=observed).family()
        draws = draw_demands(family.sampler(7), means, 1.0, False, 0, replications)
        yield f"sampler {name}", draws
        yield f"profile {name}", repr(risk_profile(draws.sum(axis=0)) | {"interval_95": None})
        yield f"moments {name}", family.moments(spreads, 3 * limits)
        yield f"variance {name}", family.variance(spreads)


if __name__ == "__main__":
    count = int(sys.argv[2]) if len(sys.argv) > 2 else 1024
    np.savez(sys.argv[1], **dict(generated()), **dict(random(count)))
