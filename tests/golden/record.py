"""Renews the golden answers: `python -m tests.golden.record`."""

import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from flpbench.core.paths import cache_folder
from tests.golden import answers
from tests.golden.cases import GOLDENS


def record(goldens, file):
    """Write the present answers. If any change is undeclared, write nothing and return why."""
    recorded, entries, refusals = answers.read(file), {}, []
    for golden in goldens:
        old, new = recorded.get(golden.name), answers.entry_of(golden)
        if old and (message := answers.undeclared_change(golden, old, new)):
            refusals.append(message)
        # An entry that holds stays as it is, so that other last bits make no diff.
        entries[golden.name] = new if answers.fault(golden, old, new) else old
    if not refusals:
        answers.write(entries, file)
    return refusals


def main():
    (kernels := cache_folder() / "kernels").mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory() as folder:
        # As in the tests, no threshold or scenario optimum may come from earlier code's cache.
        Path(folder, "kernels").symlink_to(kernels)
        os.environ["FLPBENCH_CACHE"] = folder
        refusals = record(GOLDENS, answers.FILE)
    if refusals:
        sys.exit("\n\n".join([*refusals, "Nothing was recorded."]))
    print(f"{answers.FILE.name} holds {len(GOLDENS)} answers.")


if __name__ == "__main__":
    main()
