"""A solver with planted effects, and the file of a study of it."""

from pathlib import Path

import yaml

from tests.helpers import campaign

# Its cost is 1000 + |a - 7| + 10 b, and a little noise, whatever c is.
PLANTED = """
import flpbench

class Params(flpbench.Parameters):
    a: int = flpbench.Field(0, ge=0, le=20)
    b: float = flpbench.Field(1.0, ge=0, le=2)
    c: int = 0

@flpbench.solver("planted", problem="uflp", params=Params)
def solve(instance, params, rng, budget):
    noise = rng.random(100)[(params.a + 7 * params.c + int(31 * params.b)) % 100]
    return flpbench.Result({"open": [round(10 * (abs(params.a - 7) + 10 * params.b + noise))]})
"""


def study(**keys):
    """Write a study, and return its file. Facility i costs 1000 + i / 10 on each instance."""
    Path("planted.py").write_text(PLANTED)
    for number in range(9):
        Path(f"net{number}").write_text(
            "400 1\n"
            + "".join(f"0 {1000 + i / 10}\n" for i in range(400))
            + "1\n"
            + f"{number / 1000} " * 400
        )
    keys = campaign(instances=["net0"], format="orlib", reference={"enabled": True}) | keys
    del keys["solvers"]
    Path("study.yaml").write_text(yaml.safe_dump(keys | {"solver": "planted.py"}, sort_keys=False))
    return "study.yaml"
