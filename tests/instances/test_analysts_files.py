"""Tests of road distances, rounding, and the formats pmed, tsplib, coursera and schneider."""

import json
from pathlib import Path

import numpy as np
import pytest

import flpbench
from flpbench.instances import catalogue

TSP = "NAME : t\nDIMENSION : 3\nEDGE_WEIGHT_TYPE : EUC_2D\nNODE_COORD_SECTION\n"
TSP += "1 0 0\n2 1 1\n3 5 0\nEOF\n"
GRAPH = "3 3 1\n1 2 9\n2 3 4\n2 1 5\n"
COURSE = "2 3\n10 5 0 0\n20 9 3 4\n1 0 0\n2 3 4\n2 3 0\n"
ROUTING = {
    "customers": [{"x": 1, "y": 1, "demand": 3}],
    "depots": [{"x": 0, "y": 0, "capacity": 5, "costs": 7}],
    "vehicle_capacity": 4,
    "vehicle_costs": 1000,
}


def written(text, name="file.txt"):
    """Write a file, and return its name."""
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text)
    return name


@pytest.mark.parametrize(
    ("text", "keys", "cost"),
    [
        (TSP, {"problem.p": 1}, 1 + 4),
        (GRAPH, {}, 5 + 4),
        (COURSE, {}, 10 + 5 + 3),
        (json.dumps(ROUTING), {}, 7 + 1000 + 2 * 142),
    ],
)
def test_formats_by_hand(text, keys, cost):
    """A tiny file in each format has the optimum that is worked out by hand."""
    assert flpbench.solve(written(text), "mip", settings=keys).objective == cost


@pytest.mark.parametrize(
    ("text", "layout", "words"),
    [
        (TSP.replace("2 1 1", "2 1"), "tsplib", "line 6: expected a node's number, x and y"),
        (TSP.replace("3 5 0\n", ""), "tsplib", "line 6: the file ends"),
        (TSP.replace("EUC_2D", "GEO"), "tsplib", "line 3: expected points in the plane"),
        (TSP, "tsplib", "set problem.p"),
        (GRAPH.replace("2 3 4", "2 4 4"), "pmed", "line 3: expected a node from 1 to 3"),
        (GRAPH.replace("9", "-9"), "pmed", "line 2: a length"),
        (COURSE.replace("20 9", "20 x"), "coursera", "line 3: expected a number"),
        (json.dumps(ROUTING, indent=1)[:-9], "schneider", "line 18"),
        (
            json.dumps(ROUTING).replace('"demand": 3', '"demand": -3'),
            "schneider",
            "entry 1: 'demand'",
        ),
    ],
)
def test_a_malformed_file_is_named_with_its_place(cli, text, layout, words):
    """Each defect gives one message with the file, and the line or the key to mend."""
    cli("solve", written(text), f"format={layout}").refuses("file.txt", words)


@pytest.mark.parametrize(("rule", "cost"), [("none", 2.5), ("down", 2), ("up", 3), ("nearest", 3)])
@pytest.mark.parametrize(("problem", "trips"), [("uflp", 1), ("cflp", 1), ("lrp", 2)])
def test_distance_rounding(rule, cost, problem, trips):
    """Each problem rounds a distance of 2.5 as `distance_rounding` says."""
    written("id,fixed_cost,capacity,x,y\nA,0,9,0,0\n", "data/facilities.csv")
    written("id,demand,x,y\nc,1,1.5,2\n", "data/customers.csv")
    vehicles = "vehicle_capacity: 5\n" * (problem == "lrp")
    written(f"problem: {problem}\ndistance_rounding: {rule}\n{vehicles}", "data/instance.yaml")
    assert flpbench.solve("data", "mip").objective == trips * cost


ROADS = "from,to,cost\nD,b,1\nb,a,1\na,D,1\nb,D,9\na,b,9\nD,a,9\n"


def write_ring():
    """Write a depot and two customers, without their costs."""
    written("id,fixed_cost\nD,10\n", "data/facilities.csv")
    written("id,demand\na,1\nb,1\n", "data/customers.csv")
    written("vehicle_capacity: 5\n", "data/instance.yaml")


def test_one_way_roads():
    """The route goes round the ring for 3, not against it for 27, in both layouts of costs."""
    write_ring()
    for text in (ROADS, "from,D,a,b\nD,0,9,1\na,1,0,9\nb,9,1,0\n"):
        written(text, "data/costs.csv")
        run = flpbench.solve("data", settings={"solver.steps": 2000})
        assert (run.objective, run.solution["routes"][0]["customers"]) == (13, ["b", "a"])


def test_a_missing_road_is_refused(cli):
    """The error names the two places, in the direction that has no cost."""
    write_ring()
    written(ROADS.replace("a,b,9\n", ""), "data/costs.csv")
    cli("solve", "data").refuses("costs.csv", "no cost from 'a' to 'b'")


def test_the_catalogue_lists_all_goertz_klose_instances():
    """The family has 195 entries."""
    assert sum(entry.family == "klose-goertz" for entry in catalogue.entries()) == 195


def test_the_goertz_klose_sets_come_from_their_seed():
    """Two generated instances have the published optimal values."""
    for name, value in (("T100x100_3_1", 28_345.99), ("T200x100_10_1", None)):
        run = flpbench.solve(
            f"klose-goertz/{name}", "exact", settings={"problem.sourcing": "multi"}
        )
        assert run.status == "optimal"
        assert run.objective == pytest.approx(value or run.row["best_known"], abs=0.03)


def test_schneiders_distances_are_rounded_up(data):
    """A distance is 100 times the Euclidean one, rounded up."""
    instance = flpbench.load_instance("schneider/100-10-2c").data
    assert instance.distances[0, 1] == np.ceil(100 * np.hypot(21 - 12, 13 - 24))
