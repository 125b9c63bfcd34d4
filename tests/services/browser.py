"""Drives Debian's Chromium through the MLflow UI, in a fresh window of a laptop's width."""

import re
import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

WIDTH = 1280


@contextmanager
def browser():
    """Yield a function that opens a link in a fresh profile, and waits for some words."""
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"))

        def visit(link, words):
            page = chromium.new_page(viewport={"width": WIDTH, "height": 800})
            page.set_default_timeout(120_000)
            page.goto(link)
            page.get_by_text(words).first.wait_for()
            return page

        yield visit


def links_in(lines):
    """Return the links that `flpbench ui` has printed for one experiment, by their titles."""
    return dict(re.findall(r"^ *(.+?): (http\S+)$", "\n".join(lines), re.MULTILINE))


def column(page, name):
    """Return the cells of a column of the list, from the top."""
    cells = page.locator(f'.ag-cell[col-id*="`{name}`"]')
    cells.first.wait_for()
    from_top = sorted(cells.all(), key=lambda cell: cell.bounding_box()["y"])
    # A name's cell starts with the hidden code of its colour.
    return [cell.inner_text().splitlines()[-1] for cell in from_top]


def is_in_sight(page, name):
    """Return whether a column lies wholly within the list's frame, without scrolling."""
    frame = page.locator(".ag-root").first.bounding_box()
    cell = page.locator(f'.ag-header-cell[col-id*="`{name}`"]').bounding_box()
    return cell["x"] + cell["width"] <= frame["x"] + frame["width"] + 1
