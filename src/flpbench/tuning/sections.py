"""The report's section on a tuning."""

from collections.abc import Iterator

from flpbench.reporting.page import Section
from flpbench.results.folder import ResultsFolder


def tuning_sections(results: ResultsFolder) -> Iterator[Section]:
    """Yield the verdict of the folder's tuning, if it has one."""
    if (tuning := results.document("tuning")) is not None:
        yield Section("Tuning", tuning["verdict"])
