import re
from pathlib import Path

import flpbench
from benchmarks import figures, papers, results_page

SMALL = {"instances": ["med/500-100"], "executor": "serial", "tracking": "none", "report": False}
PAGE = "Before\n<!-- table: med -->\nstale\n<!-- end -->\nAfter\n"


def test_a_papers_table_stands_beside_the_stored_rows():
    runs = flpbench.run_campaign("med", SMALL | {"seeds": 2})
    page, left = results_page.filled(PAGE, Path("results"))
    assert not left
    assert "stale" not in page
    assert page.startswith("Before\n")
    assert page.endswith("<!-- end -->\nAfter\n")
    header, _, row, _ = (line.split(" | ") for line in page.splitlines() if line.startswith("|"))
    cells = dict(zip(header, row, strict=True))
    # Peidro et al. print 326,852 against the optimum 326,790.
    assert cells["TS+PR, paper"] == "0.019"
    best = runs.objective[runs.solver == "tspr"].min()
    assert cells["tspr, best"] == f"{100 * (best / 326_790 - 1):.3f}"
    assert results_page.filled(page, Path("results")) == (page, [])


def test_the_table_of_a_missing_or_unfinished_campaign_is_left():
    assert results_page.filled(PAGE, Path("results"))[0] == PAGE
    flpbench.run_campaign("med", SMALL | {"solvers": "savings", "seeds": 2})
    grid = Path("results/med/grid.json")
    grid.write_text(re.sub(r'"seeds": 2', '"seeds": 3', grid.read_text()))
    assert results_page.filled(PAGE, Path("results")) == (
        PAGE,
        ["med: results/med has 2 of its 3 runs"],
    )


def test_a_missed_target_shows_on_the_page():
    assert figures.publish("speed trial", [figures.at_most("Ratio", 1.0002, 1)])
    page, _ = results_page.filled("<!-- figures: speed trial -->\n<!-- end -->", Path("results"))
    assert "| speed trial | Ratio | 1.0002 | ≤ 1, missed |" in page


def test_the_page_has_every_table():
    page = results_page.PAGE.read_text(encoding="utf-8")
    assert set(re.findall(r"<!-- table: (\S+) -->", page)) == set(papers.TABLES)
