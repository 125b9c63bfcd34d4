"""Instances that are made from their names."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from flpbench.core.errors import InputError
from flpbench.instances.cornuejols import cornuejols_instance
from flpbench.instances.med import med_instance
from flpbench.instances.rahmaniani import MAX_NODES, rahmaniani_instance
from flpbench.instances.random_routing import random_routing_instance

MAX_SEED = 2**31 - 1


@dataclass(frozen=True)
class Generator:
    """`template` spells the name, with a capitalised word for each whole number in `bounds`."""

    template: str
    problem: str
    bounds: dict[str, tuple[int, int]]
    make: Callable[..., Any]
    summary: str

    @property
    def family(self) -> str:
        return self.template.partition("/")[0]

    def generate(self, name: str) -> Any:
        # A name may leave out its seed, which is then 1.
        pattern = re.sub("[A-Z]+", r"([0-9]{1,12})", self.template)
        if not (match := re.fullmatch(pattern, name) or re.fullmatch(pattern, f"{name}-1")):
            raise InputError(f"instance {name!r}: expected a name like {self.template}")
        numbers = dict(
            zip(re.findall("[A-Z]+", self.template), map(int, match.groups()), strict=True)
        )
        for word, (low, high) in (self.bounds | {"SEED": (0, MAX_SEED)}).items():
            if not low <= numbers[word] <= high:
                raise InputError(f"instance {name!r}: {word} must be from {low:,} to {high:,}")
        return self.make(*numbers.values())


GENERATORS = {
    each.family: each
    for each in (
        Generator(
            "med-like/POINTS-DIVISOR-SEED",
            "uflp",
            {"POINTS": (1, 1_000_000), "DIVISOR": (1, 10**9)},
            med_instance,
            "the MED rule, with opening cost √POINTS / DIVISOR",
        ),
        Generator(
            "cornuejols/SITESxCUSTOMERS-RATIO-SEED",
            "cflp",
            {"SITES": (1, 5000), "CUSTOMERS": (1, 10_000), "RATIO": (1, 1000)},
            cornuejols_instance,
            "Cornuéjols et al., with RATIO times as much capacity as demand",
        ),
        Generator(
            "rahmaniani/NODES-SEED",
            "robust_cflp",
            {"NODES": (1, MAX_NODES)},
            rahmaniani_instance,
            "Rahmaniani et al.; uncertainty.level=0.5 gives their scenarios",
        ),
        Generator(
            "routing/CUSTOMERSxDEPOTS-SEED",
            "lrp",
            {"CUSTOMERS": (1, 10_000), "DEPOTS": (1, 1000)},
            random_routing_instance,
            "uniform points, about ten customers to a vehicle",
        ),
    )
}
