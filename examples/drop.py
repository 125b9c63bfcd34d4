"""Stands for a solver in any language: `drop.py INSTANCE SOLUTION`, with the instance as JSON."""

import json
import sys
from pathlib import Path


def main(instance_file: str, solution_file: str) -> None:
    instance = json.loads(Path(instance_file).read_text())
    fixed_costs, costs = instance["fixed_costs"], instance["costs"]

    opened = list(range(len(fixed_costs)))
    while len(opened) > 1:
        savings = {facility: fixed_costs[facility] for facility in opened}
        for row in costs:
            nearest, second = sorted(opened, key=row.__getitem__)[:2]
            savings[nearest] -= row[second] - row[nearest]
        best = max(opened, key=savings.__getitem__)
        if savings[best] <= 0:
            break
        opened.remove(best)
    Path(solution_file).write_text(json.dumps({"open": opened}))


if __name__ == "__main__":
    main(*sys.argv[1:])
