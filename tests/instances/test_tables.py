"""Tests of instances from users' tables: their errors, and each problem from end to end."""

import csv
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from tests.helpers import ROOT
from tests.instances.awkward_tables import COSTS, CUSTOMERS, FACILITIES, content, folder

PLACES = {"facilities": "id,fixed_cost,lat,lon\nA,1,48.9,2.4\n", "costs": None}


@pytest.mark.parametrize(
    ("broken", "expected"),
    [
        (
            {"facilities": FACILITIES + "007,5\n"},
            ["facilities.csv, row 4", "'007' is already in row 2"],
        ),
        ({"costs": COSTS + "Orleans,01,3\n"}, ["costs.csv, row 6", "did you mean 'Orléans'"]),
        ({"facilities": FACILITIES + "Total,2100.5\n"}, ["facilities.csv, row 4", "totals"]),
        ({"customers": CUSTOMERS + "SUM:,3002\n"}, ["customers.csv, row 4", "totals"]),
        ({"costs": COSTS + "007,01,3\n"}, ["costs.csv, row 6", "already in row 2"]),
        ({"costs": COSTS.replace("1.5", "dear")}, ["costs.csv, row 2", "'dear'"]),
        ({"customers": CUSTOMERS.replace("3000", "")}, ["customers.csv, row 3", "empty"]),
        ({"costs": COSTS.replace("1.5", "$1.5").replace(",4", ",€4")}, ["row 4", "another unit"]),
        ({"costs": COSTS.replace("1.5", "-1.5")}, ["costs.csv, row 2", "'-1.5'"]),
        ({"costs": COSTS.replace("1.5", "1,5")}, ["costs.csv, row 2", "4 cells under 3"]),
        ({"costs": COSTS.replace("1.5", '"1.5')}, ["costs.csv, row 2", "quote"]),
        ({"customers": CUSTOMERS + "far,1\n"}, ["customers.csv, row 4", "no cost", "'far'"]),
        (
            {"customers": "id;demand\n01;2\n=1+1;3.000\n"},
            ["customers.csv, row 3", "'3.000'", "decimal"],
        ),
        ({"customers": "id;demand\n01;2,5\n=1+1;3.5\n"}, ["customers.csv, row 3", "decimal mark"]),
        ({"customers": "id,demand,Demand\n01,2,3\n"}, ["more than one column"]),
        (
            {"facilities": "id,rent\n007,1\nOrléans,2\n"},
            ["no column 'fixed_cost'", "instance.yaml"],
        ),
        ({"facilities": "id,fixed_cost,status\n007,1,shut\nOrléans,1,\n"}, ["row 2", "'shut'"]),
        ({"customers": None}, ["no customers table"]),
        ({"costs": None, "cost_matrix": COSTS}, ["cost_matrix.csv", "costs.file"]),
        (
            {"yaml": "facilities: {colums: {}}"},
            ["instance.yaml", "did you mean 'facilities.columns'"],
        ),
        (
            PLACES | {"customers": "id,lat,lon\nc,-122.4,37.7\n"},
            ["customers.csv, row 2", "swapped"],
        ),
        (PLACES | {"customers": "id,lat,lon\nc,4.8,45.8\n"}, ["row 2", "swapped"]),
        (
            {
                "facilities": "id,fixed_cost\n1,1\n2,1",
                "customers": "id\n1\n2",
                "costs": ",1,2\n1,0,5\n2,6,0",
            },
            ["costs.rows"],
        ),
        (
            {"customers": "id,scenario\n01,a\n=1+1,a\n01,b\n"},
            ["scenario 'b' lacks customer '=1+1'"],
        ),
        ({"scenarios": "scenario,probability\na,0.5\nb,0.6\n"}, ["scenarios.csv", "sum to 1.1"]),
    ],
)
def test_each_fault_is_placed(cli, broken, expected):
    """Each fault in the tables gives one message with its place and its cause."""
    cli("solve", folder(**broken)).refuses(*expected)


def test_great_circle_kilometres():
    """Latitudes and longitudes give kilometres: Paris to New York is 5,837 km."""
    source = folder(
        costs=None,
        facilities="id,fixed_cost,latitude,longitude\nP,0,48.8566,2.3522",
        customers="id,lat,lng\nN,40.7128,-74.006\nL,51.5,0",
        yaml="cost_per_km: 2",
    )
    assert content(source)[1][0][0] == pytest.approx(2 * 5837, abs=4)


PLANE = {
    "facilities": "id,fixed_cost,capacity,x,y\nA,10,5,0,0\nB,30,9,4,3\n",
    "customers": "id,demand,x,y\na,4,0,3\nb,4,4,0\n",
    "costs": None,
}


def test_a_uflp_from_tables(cli):
    """Without capacities, the cheaper facility serves both customers."""
    assert cli("solve", folder(**PLANE), "problem=uflp", "--json").json["objective"] == 10 + 12 + 16


def test_a_cflp_from_tables(cli):
    """With capacities, the larger facility serves both customers."""
    assert cli("solve", folder(**PLANE), "problem=cflp", "--json").json["objective"] == 30 + 16 + 12


def test_location_routing_from_tables(cli):
    """A vehicle capacity implies location-routing, and one route visits both customers."""
    routed = cli(
        "solve",
        folder(**PLANE, yaml="vehicle_capacity: 8\nvehicle_cost: 1"),
        "solver.steps=1000",
        "--json",
        "--assignments",
        "routes.csv",
    ).json
    assert (routed["objective"], routed["solution"]["sizes"]) == (30 + 1 + 12, {"B": 9})
    assert sorted(pd.read_csv("routes.csv").customer) == ["a", "b"]


def test_a_robust_cflp_from_tables(cli):
    """Scenarios imply the robust CFLP, whose cost weights them by their probabilities."""
    scenarios = {
        "customers": "id,scenario,demand,x,y\na,low,1,0,3\na,high,7,0,3\n",
        "scenarios": "scenario,probability\nhigh,0.25\nlow,0.75\n",
    }
    robust = cli(
        "solve",
        folder(**PLANE | scenarios, yaml="settings: {p: 1, shortage_cost: 20}"),
        "--json",
        "--assignments",
        "flows.csv",
    ).json
    assert robust["objective"] == 10 + 0.75 * 3 + 0.25 * (15 + 40)
    assert pd.read_csv("flows.csv").amount.tolist() == [5, 2, 1]


def test_san_francisco_with_a_mapping_alone(cli, beside_data):
    """Public tables need only an `instance.yaml` to give the optimum, assignments and maps."""
    shutil.copytree(beside_data("tables/san-francisco"), "sf", copy_function=shutil.copyfile)
    Path("sf").chmod(0o755)
    shutil.copy(ROOT / "examples/san-francisco.yaml", "sf/instance.yaml")
    row = cli(
        "solve", "sf", "--json", "--assignments", "a.csv", "--geojson", "a.json", "--map", "a.png"
    ).json
    assert (row["status"], row["objective"]) == (
        "optimal",
        pytest.approx(4_048_268_129.71, abs=0.01),
    )
    assert sorted(row["solution"]["open"]) == ["Store_11", "Store_12", "Store_15", "Store_2"]
    assignments = pd.read_csv("a.csv", dtype={"customer": str})
    assert "060750479.01" in set(assignments.customer)
    assert assignments.cost.sum() == pytest.approx(row["metrics"]["service_cost"])
    features = json.loads(Path("a.json").read_text())["features"]
    assert len(features) == 16 + 205 + 205
    assert features[0]["geometry"]["coordinates"] == pytest.approx([-122.51, 37.772], abs=1e-3)
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")


def test_a_formula_stays_text_in_the_assignments(cli):
    """An id that starts with `=` is escaped, so that a spreadsheet does not run it."""
    assert cli("solve", folder(), "--assignments", "a.csv").status == 0
    assert [row["customer"] for row in csv.DictReader(Path("a.csv").read_text().splitlines())] == [
        "01",
        "'=1+1",
    ]


def test_a_map_needs_coordinates(cli):
    """`--map` is refused for tables that have only costs."""
    cli("solve", folder(), "--map", "a.png").refuses("no coordinates")


def test_a_likely_opening_cost_that_is_not_used_gets_one_warning(cli):
    """The column `rent` is named once, in the warning that all opening costs are 0."""
    outcome = cli("solve", folder(facilities="id,rent\n007,1\nOrléans,2\n"), "problem.p=2")
    assert outcome.status == 0
    assert [
        line.count("every opening cost is 0")
        for line in outcome.err.splitlines()
        if "'rent'" in line
    ] == [1]
