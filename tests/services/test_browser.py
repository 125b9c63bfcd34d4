"""What a real browser shows at the links that `flpbench ui` prints."""

import re
import subprocess
import tempfile

import pytest

from tests.helpers import campaign_file, start, wait_until


def page_with(words, link, screenshot):
    """Load a page until it shows these words, and return its text.

    The browser cannot tell when the page has fetched its data, so one load may not be enough.
    """
    return wait_until(lambda: words in (text := page_text(link, screenshot)) and text, 300)


def page_text(link, screenshot):
    """Return the text of a page in headless Chromium, and save a screenshot."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        options = ["--headless", "--no-sandbox", "--disable-gpu", f"--user-data-dir={profile}"]
        options += ["--window-size=2200,1200", "--virtual-time-budget=30000"]
        command = ["chromium", *options, f"--screenshot={screenshot}", "--dump-dom", link]
        page = subprocess.run(command, capture_output=True, text=True, timeout=240).stdout
    return " ".join(re.sub(r"<style.*?</style>|<[^>]*>", " ", page, flags=re.S).split())


@pytest.fixture
def links(command):
    """Run a campaign, start `flpbench ui`, and yield its links to the table and the charts."""
    instances = ["med/500-100", "med/500-1000"]
    command(
        "run", campaign_file(instances=instances, solvers=["savings", "auto"], tracking="mlflow")
    )
    server = start("ui", stderr=None)
    yield [server.stdout.readline().split()[-1] for _ in range(2)]
    server.terminate()
    server.wait()


def test_the_links_show_the_best_solver_first_and_the_charts(links):
    """The first link opens the ranked table and the second the charts, on one server."""
    table = page_with("2 matching runs", links[0], "table.png")
    assert re.findall(r"Pin run \S+ (\w+)", table) == ["auto", "savings"]
    for column in ("gap_pct_mean", "seconds_mean", "failures", "level"):
        assert column in table.partition("Run Name")[2]
    charts = page_with("auto (convergence_gap_pct)", links[1], "charts.png")
    assert "Solvers (2)" in charts
    assert "seconds_mean gap_pct_mean" in charts
