"""Stands for a solver in any language: `drop.py INSTANCE SOLUTION`, with the instance as JSON."""

import json
import sys
from pathlib import Path


def main(instance_file: str, solution_file: str) -> None:
    instance = json.loads(Path(instance_file).read_text())
    fixed_costs, costs = instance["fixed_costs"], instance["costs"]

    def total(opened: set[int]) -> float:
        return sum(fixed_costs[i] for i in opened) + sum(
            min(row[i] for i in opened) for row in costs
        )

    opened = set(range(len(fixed_costs)))
    for facility in sorted(opened):
        if len(opened) > 1 and total(opened - {facility}) < total(opened):
            opened.remove(facility)
    Path(solution_file).write_text(json.dumps({"open": sorted(opened)}))


if __name__ == "__main__":
    main(*sys.argv[1:])
