"""Tests of what users' tables mean: ordinary files are read, and all else is named."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import flpbench
from tests.helpers import campaign, campaign_file
from tests.instances.plain_tables import CLEAN, COSTS, CUSTOMERS, FACILITIES, write

INF = np.inf
NO_ROUTE = [[1, 4], [4, INF], [9, 18]]
PLACED = {
    "facilities": "id,fixed_cost,x,y\nNorth,10,0,0\nSouth,20,0,9\n",
    "customers": "id,demand,x,y\nAsh,1,0,1\nElm,2,0,2\nOak,3,0,3\n",
    "costs": None,
}
TOWNS = {"facilities": "id,fixed_cost\nA,1\nB,1\nC,1\n", "customers": "id\nA\nB\nC\n"}


def load(problem=None, **files):
    """Write tables as `write` does, and return their instance."""
    return flpbench.load_instance(write(**files), problem)


def with_column(text, title, *cells):
    """Return CSV text with one more column."""
    return "".join(
        f"{line},{cell}\n" for line, cell in zip(text.splitlines(), [title, *cells], strict=True)
    )


@pytest.mark.parametrize(
    ("files", "costs"),
    [
        *(
            ({"costs": COSTS.replace("Elm,5", f"Elm,{cell}")}, NO_ROUTE)
            for cell in ("", "NA", "#N/A", "Inf")
        ),
        ({"costs": ",North,South\nAsh,1,4\nElm,2,nan\nOak,3,6\n"}, NO_ROUTE),
        ({"costs": "id,name,ASH,elm,Oak\nSOUTH,x,4,5,6\nNorth,y,1,2,3\n"}, CLEAN),
        ({"costs": COSTS + COSTS}, CLEAN),
        ({"costs": COSTS.replace("facility,customer,cost", "From,To,Distance (km)")}, CLEAN),
        ({"costs": COSTS.replace("facility,customer,cost", "to,from,miles")}, CLEAN),
        ({"costs": COSTS.replace(",1", ",$1.00").replace(",2", ",$2")}, CLEAN),
        ({"customers": CUSTOMERS.replace("id,demand", ",Demand [t/year]")}, CLEAN),
        (
            {
                "customers": with_column(
                    with_column(CUSTOMERS, "address", "a", "b", "c"), "ZIP", 1, 2, 3
                )
            },
            CLEAN,
        ),
        ({"staff": "name,age\nA,30\n", "scenarios": "name,notes\nBase,today\n"}, CLEAN),
        (
            {
                "costs": None,
                "a": "id,Ash,Elm,Oak\nNorth,1,2,3\n",
                "b": "customer,South\nAsh,4\nElm,5\nOak,6\n",
                "yaml": "costs: ['[ab].csv']",
            },
            CLEAN,
        ),
        (
            {
                "customers": "id,demand\nAsh,1\n",
                "more": "demand,id\n2,Elm\n3,Oak\n",
                "yaml": "customers: [customers.csv, more.csv]",
            },
            CLEAN,
        ),
        (PLACED | {"yaml": "costs_cover: demand"}, [[1, 8], [2, 7], [3, 6]]),
    ],
)
def test_ordinary_files_are_read_without_a_warning(files, costs):
    """Common spellings, layouts and harmless extras give the right costs and no warning."""
    loaded = load(**files)
    assert (loaded.data.cost_matrix().tolist(), loaded.warnings) == (costs, [])


@pytest.mark.parametrize(
    ("files", "word", "settling"),
    [
        (
            {"customers": CUSTOMERS.replace("demand", "Einwohner")},
            "Einwohner",
            "customers: {columns: {demand: 'Einwohner'}}",
        ),
        (
            {"customers": with_column(CUSTOMERS, "max_km", 1, 2, 3)},
            "max_km",
            "customers: {ignore: ['max_km']}",
        ),
        (
            {"facilities": with_column(FACILITIES, "existing", 0, 1)},
            "existing",
            "facilities: {ignore: ['existing']}",
        ),
        (
            {"facilities": with_column(FACILITIES, "Capacity (t)", 4, 4)},
            "capacities",
            "problem: uflp",
        ),
        (
            {"facilities": with_column(FACILITIES, "status", "yes", "no")},
            "forced",
            "facilities: {status: {'yes': open, 'no': free}}",
        ),
        (
            {"facilities": FACILITIES.replace("fixed_cost", "Fixed cost (k€)")},
            "scaled",
            "facilities: {columns: {fixed_cost: 'Fixed cost (k€)'}}",
        ),
        (PLACED | {"roads": COSTS}, "roads.csv", "costs: {file: 'roads.csv'}"),
        ({"costs_2": COSTS}, "more of the costs", "ignore: ['costs_2.csv']"),
        ({"costs": COSTS + "East,Ash,1\nNorth,Fir,1\n"}, "'East'", "costs: {superset: true}"),
        (
            TOWNS | {"costs": "facility,customer,cost\nA,B,1\nB,A,2\nA,C,3\n"},
            "itself",
            "costs: {self_pairs: zero}",
        ),
        (
            {
                "facilities": "id,fixed_cost,x,y\nN,1,10.41,59.93\n",
                "customers": "id,x,y\nA,11.35,59.72\n",
                "costs": None,
            },
            "longitude",
            "coordinates: geographic",
        ),
    ],
)
def test_each_warning_gives_the_line_that_settles_it(files, word, settling):
    """A doubtful table's warning quotes a line of `instance.yaml` that removes the warning."""
    first = load(**files).warnings[0]
    assert word in first
    assert f"`{settling}`" in first
    assert load(**files, yaml=settling).warnings == []


def test_a_triangle_of_distances_is_completed():
    """A long table and a matrix both get a zero diagonal and the way back, with a warning."""
    for costs in ("from,to,km\nA,B,1\nA,C,2\nB,C,3\n", ",A,B,C\nA,,1,2\nB,,,3\nC,,,\n"):
        loaded = load(**TOWNS, costs=costs)
        assert loaded.data.cost_matrix().tolist() == [[0, 1, 2], [1, 0, 3], [2, 3, 0]]
        assert "one way only" in " ".join(loaded.warnings)


def test_ids_that_are_only_numbered_alike_get_no_free_pairs():
    """Facility 1 and customer 1 need not be one place, so their missing pair stays forbidden."""
    numbered = {name: text.translate(str.maketrans("ABC", "123")) for name, text in TOWNS.items()}
    loaded = load(**numbered, costs="facility,customer,cost\n1,2,5\n2,3,6\n3,1,7\n2,1,8\n")
    assert np.isinf(loaded.data.cost_matrix().diagonal()).all()


def test_ids_that_count_from_another_start_are_refused():
    """Costs for facilities 0 and 1 are not silently applied to facilities 1 and 2."""
    with pytest.raises(flpbench.InputError, match="counted differently"):
        load(
            facilities="id,fixed_cost\n1,1\n2,1\n",
            costs="customer,0,1\nAsh,1,4\nElm,2,5\nOak,3,6\n",
        )


def load_with_capacity_and_status():
    """Return a CFLP whose first facility has no capacity, and whose second exists already."""
    facilities = with_column(
        with_column(FACILITIES, "capacity", "", 4), "status", "Candidate", "existing"
    )
    return load("cflp", facilities=facilities)


def test_a_blank_capacity_is_no_limit():
    """The capacity becomes infinite, and a warning names its row."""
    loaded = load_with_capacity_and_status()
    assert loaded.data.capacities.tolist() == [INF, 4]
    assert "row 2: no capacity" in loaded.warnings[0]


def test_everyday_words_give_a_status():
    """`existing` forces a facility open, and `Candidate` does not."""
    assert load_with_capacity_and_status().data.network.forced_open.tolist() == [False, True]


def write_with_doubts():
    """Write tables with an unused column `population` and one forbidden pair."""
    write(customers=CUSTOMERS.replace("demand", "population"), costs=COSTS.replace("Elm,5", "Elm,"))


def test_warnings_reach_the_result_of_solve(cli):
    """The command's JSON and the Python result carry the same warnings."""
    write_with_doubts()
    row = cli("solve", "net", "--json").json
    assert row["warnings"] == flpbench.solve("net").warnings
    assert "'population' is not used" in row["warnings"][0]


def test_what_was_understood_reaches_the_json(cli):
    """The row tells the assumed demand and the number of forbidden pairs."""
    write_with_doubts()
    row = cli("solve", "net", "--json").json
    assert (row["understood"]["Demand"], row["understood"]["Forbidden pairs"]) == (
        "1 each",
        "1 of 6",
    )


def test_what_was_understood_is_printed(cli):
    """Both `solve` and a dry run print the sizes and the source of the costs."""
    write_with_doubts()
    for printed in (cli("solve", "net"), cli("run", campaign_file(instances=["net"]), "--dry-run")):
        assert "uflp, 2 facilities, 3 customers" in printed.out
        assert "net/costs.csv, column 'cost', per unit of demand" in printed.out


@pytest.mark.slow
def test_warnings_reach_a_campaigns_report(cli):
    """A campaign's data frame and its HTML report carry the instance's warnings."""
    write_with_doubts()
    row = cli("solve", "net", "--json").json
    runs = flpbench.run_campaign(campaign(instances=["net"], solvers=["savings"], report=True))
    assert runs.attrs["warnings"] == row["warnings"]
    assert "population" in Path("results/test/report.html").read_text()


def test_the_robust_problems_defaults_are_said(cli):
    """A dry run names each setting that it assumes, and is silent once they are all given."""
    write(customers="id,scenario\nAsh,a\nElm,a\nOak,a\n")
    file = campaign_file(instances=["net"], solvers=["auto"])
    said = cli("run", file, "--dry-run").err
    assert all(f"problem.{key}=" in said for key in ("p", "capacity", "shortage_cost"))
    assert (
        cli(
            "run", file, "--dry-run", "problem.p=1", "problem.capacity=9", "problem.shortage_cost=9"
        ).err
        == ""
    )


def test_init_guesses_a_description(cli):
    """`init` makes tables under other names loadable, and writes a valid campaign file."""
    write(
        facilities=None,
        customers=None,
        costs=None,
        warehouses="WH,Annual rent,Max pallets\nNorth,10,4\nSouth,20,4\n",
        towns="Town,Population\nAsh,1\nElm,2\nOak,3\n",
        road_distances=COSTS.replace("facility,customer,cost", "a,b,km"),
    )
    cli("solve", "net").refuses("flpbench init")
    assert cli("init", "net").status == 0
    loaded = flpbench.load_instance("net")
    assert (loaded.data.costs.tolist(), loaded.data.capacities.tolist(), loaded.warnings) == (
        CLEAN,
        [4, 4],
        [],
    )
    assert cli("run", "net/campaign.yaml", "--dry-run").status == 0


@pytest.mark.parametrize("seed", range(20))
def test_a_group_is_named_exactly_when_split_demand_does_not_fit(seed):
    """The status agrees with Hall's condition, tested on every group of customers."""
    rng = np.random.default_rng(seed)
    allowed = np.eye(5, 4, dtype=bool) | (rng.random((5, 4)) < 0.2)
    allowed[4, 0], demands, capacities = (
        True,
        rng.integers(1, 6, 5),
        rng.integers([4, 4, 4, 13], [9, 9, 9, 18]),
    )
    instance = flpbench.CflpInstance.from_matrix(
        np.ones(4), capacities, demands, np.where(allowed, 1, INF)
    )
    groups = (list(each) for size in range(1, 6) for each in itertools.combinations(range(5), size))
    fits = all(
        demands[each].sum() <= capacities[allowed[each].any(axis=0)].sum() for each in groups
    )
    run = flpbench.solve(instance, "mip", settings={"problem.sourcing": "multi"})
    assert (run.status, "can be served only by" in (run.error or "")) == (
        ("optimal", False) if fits else ("infeasible", True)
    )


def test_whole_demands_that_do_not_fit_are_counted():
    """Under single sourcing, the error names three customers that two facilities cannot hold."""
    instance = flpbench.CflpInstance.from_matrix(
        [1, 1], [10, 10], [6, 6, 6], np.ones((3, 2)), customer_ids=list("abc")
    )
    assert "3 customers 'a', 'b', 'c' need 6 or more each" in flpbench.solve(instance, "mip").error


GAPS = {"method": ["a", "a", "b", "b", "Total"], "gap": [1, 3, 5, 7, 16]}


def test_anova_leaves_out_a_row_of_totals():
    """A spreadsheet's row of totals does not become a level of the factor."""
    table = pd.DataFrame(GAPS)
    assert flpbench.anova(table, "gap", ["method"]).terms.sum_sq[0] == pytest.approx(16)


def test_anova_keeps_a_level_that_is_named_like_totals():
    """A method that happens to be called `mean` stays in the analysis."""
    levels = pd.DataFrame(GAPS)[:4].replace("b", "mean")
    assert flpbench.anova(levels, "gap", ["method"]).terms.sum_sq[0] == pytest.approx(16)


def test_a_campaign_file_from_a_template_is_accepted(cli):
    """Empty keys keep their defaults, and quoted numbers are read as numbers."""
    file = campaign_file(
        description=None,
        exclude=None,
        seeds="3",
        time_limit="2.5",
        solvers=[{"name": "tspr", "starts": ["2", 4.0]}],
    )
    assert "2 cells × 3 seeds" in cli("run", file, "--dry-run").out
