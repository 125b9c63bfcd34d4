import json
from collections import Counter
from itertools import pairwise
from math import isqrt

import pytest

from flpbench.instances import catalogue
from tests.helpers import ROOT

RECORDS = sorted((ROOT / "benchmarks" / "records").glob("schneider-*.json"))


def distance(a, b):
    """Return 100 times the Euclidean distance, rounded up, in integer arithmetic."""
    square = 10_000 * ((a["x"] - b["x"]) ** 2 + (a["y"] - b["y"]) ** 2)
    return isqrt(square - 1) + 1 if square else 0


@pytest.mark.parametrize("path", RECORDS, ids=lambda path: path.stem)
def test_a_record_is_feasible_and_below_the_published_value(cli, data, path):
    """A record holds when it is priced from the authors' file with none of flpbench's code."""
    record = json.loads(path.read_text())
    (entry,) = catalogue.named(record["instance"])
    instance = json.loads((data / entry.file).read_text())
    customers, depots, routes = (
        instance["customers"],
        instance["depots"],
        record["solution"]["routes"],
    )
    assert sorted(j for route in routes for j in route["customers"]) == list(range(len(customers)))
    cost, loads = 0, Counter()
    for route in routes:
        depot, stops = depots[route["depot"]], [customers[j] for j in route["customers"]]
        load = sum(stop["demand"] for stop in stops)
        assert load <= instance["vehicle_capacity"]
        loads[route["depot"]] += load
        cost += instance["vehicle_costs"] + sum(
            distance(*leg) for leg in pairwise([depot, *stops, depot])
        )
    assert all(load <= depots[i]["capacity"] for i, load in loads.items())
    cost += sum(depots[i]["costs"] for i in loads)
    assert cost == record["objective"] < record["best_known"] == entry.best_known
    assert cli("check", record["instance"], path, "--json").json["objective"] == cost
