"""Tests of the package's imports, budgets, hashes and atomic writes."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import flpbench
from flpbench.core import digest
from flpbench.core.budget import Budget
from flpbench.core.paths import replacing


def test_help_imports_nothing_heavy():
    """No `--help` imports Ray, MLflow, numba or pandas, which take seconds to load."""
    code = (
        "import sys\nfrom flpbench.cli.main import main, COMMANDS\n"
        "for words in [['--help'], *([name, '--help'] for name in COMMANDS)]:\n"
        "    try: main(words)\n    except SystemExit: pass\n"
        "sys.exit(bool({'ray', 'mlflow', 'numba', 'pandas'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 0


def test_every_public_name_resolves():
    """Each lazily imported name of the package can be loaded."""
    assert all(getattr(flpbench, name) is not None for name in dir(flpbench))


def test_a_budgets_trace_keeps_only_improvements():
    """Parts from `at_most` add their improving costs to the trace, and `untraced` adds none."""
    budget = Budget(100)
    for cost in (5, 7, 5, 3):
        budget.at_most(1).record(cost)
    budget.untraced().record(1)
    assert [cost for _, cost in budget.trace] == [5, 3]


def test_a_part_of_a_budget_expires_on_its_own():
    """The budget that it was taken from keeps running."""
    budget = Budget(100)
    assert budget.at_most(0).expired
    assert not budget.expired


def test_a_kernels_cache_key_covers_the_files_it_calls_into(monkeypatch):
    """Editing an imported module changes the key. Numba's own key would keep stale code."""
    module, source = "flpbench.problems.uflp.kernels.tabu", digest._source
    before = digest.code_digest.__wrapped__(module)
    monkeypatch.setattr(
        digest, "_source", lambda name: source(name) + " " * name.endswith("kernels.lists")
    )
    assert digest.code_digest.__wrapped__(module) != before


def test_equal_arrays_have_one_digest():
    """A copy of an array hashes as the original does."""
    values = np.arange(6.0)
    assert digest.digest(values) == digest.digest(values.copy())


def test_a_digest_tells_different_arrays_apart():
    """A change in the last bits, or in the shape alone, changes the hash."""
    values = np.arange(6.0)
    assert (
        len({digest.digest(each) for each in (values, values + 1e-15, values.reshape(2, 3))}) == 3
    )


def test_a_failed_write_leaves_the_old_file():
    """An error during `replacing` keeps the old content, and leaves no scratch file."""

    def fail():
        with replacing(Path("file")) as scratch:
            scratch.write_text("half")
            raise OSError("full")

    Path("file").write_text("old")
    with pytest.raises(OSError, match="full"):
        fail()
    assert [path.read_text() for path in Path().iterdir()] == ["old"]
