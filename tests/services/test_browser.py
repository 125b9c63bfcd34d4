"""What a real browser shows at the links that `flpbench ui` prints."""

from itertools import takewhile

import pytest

from tests.helpers import campaign_file, start, wait_until
from tests.services.browser import browser, column, is_in_sight, links_in


@pytest.fixture
def links(cli):
    """Run a campaign at two levels, start `flpbench ui`, and yield its links."""
    keys = {"instances": ["med/500-100", "med/500-1000"], "solvers": ["savings", "auto"]}
    keys |= {"levels": [0, 5], "uncertainty": {"replications": 0}, "tracking": "mlflow"}
    assert cli("run", campaign_file(**keys)).status == 0
    server = start("ui", stderr=None)
    yield links_in(takewhile(lambda line: "Ctrl-C" not in line, server.stdout))
    server.terminate()
    server.wait()


def test_the_links_fit_a_laptop(links):
    """The list has gap and time in sight and the levels apart, and Compare opens on the gap."""
    with browser() as visit:
        page = visit(links["test"], "4 matching runs")
        assert column(page, "Run Name") == [
            "auto",
            "savings",
            "auto · level 5",
            "savings · level 5",
        ]
        wait_until(
            lambda: is_in_sight(page, "gap_pct_mean") and is_in_sight(page, "seconds_mean"), 20
        )
        page.screenshot(path="list.png")

        page = visit(links["charts"], "auto (convergence_gap_pct)")
        page.get_by_text("savings (convergence_gap_pct)").first.wait_for()
        page.screenshot(path="charts.png")

        page = visit(links["compare"], "Parallel Coordinates Plot")
        page.locator(".parcoords .axis-title", has_text="gap_pct_mean").wait_for()
        page.screenshot(path="compare.png")
