from pathlib import Path

from benchmarks import figures, results_page

PAGE = "Before\n<!-- figures: speed trial -->\nstale\n<!-- end -->\nAfter\n"


def test_a_paper_without_results_is_left():
    """A paper's block stays as it is, and is reported, when its results are missing."""
    before = PAGE.replace("figures: speed trial", "findings: lagos2016")
    page, left = results_page.filled(before, Path("results"))
    assert page == before
    assert left[0].startswith("lagos2016: ")


def test_a_benchmark_without_results_keeps_its_rows():
    """Only the rows of benchmarks with stored results are replaced, even if names overlap."""
    for name, value in (("speed a_b", 7), ("speed a_b-c", 8)):
        figures.publish(name, [figures.Figure("First", value), figures.Figure("Second", value)])
    blank = PAGE.replace("speed trial", "speed a_b, speed a_b-c")
    before, _ = results_page.filled(blank, Path("results"))
    Path("results", figures.FOLDER, "speed.a_b.json").unlink()
    figures.publish("speed a_b-c", [figures.Figure("First", 9), figures.Figure("Second", 9)])
    page, left = results_page.filled(before, Path("results"))
    assert page == before.replace("| 8 |", "| 9 |") != before
    assert [each.partition(":")[0] for each in left] == ["speed a_b"]


def test_a_missed_target_shows_on_the_page():
    """A narrow miss is shown with enough digits, and filling the page again changes nothing."""
    assert figures.publish("speed trial", [figures.at_most("Ratio", 1.0002, 1)])
    page, _ = results_page.filled(PAGE, Path("results"))
    assert "| speed trial | Ratio | 1.0002 | ≤ 1, missed |" in page
    assert "stale" not in page
    assert results_page.filled(page, Path("results")) == (page, [])
