import gzip
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import flpbench
from flpbench.core import digest
from flpbench.core.budget import Budget
from flpbench.core.errors import InputError
from flpbench.core.paths import replacing
from flpbench.io.text import read_bytes, read_text


def test_help_imports_nothing_heavy():
    code = (
        "import sys\nfrom flpbench.cli.main import main, COMMANDS\n"
        "for words in [['--help'], *([name, '--help'] for name in COMMANDS)]:\n"
        "    try: main(words)\n    except SystemExit: pass\n"
        "sys.exit(bool({'ray', 'mlflow', 'numba', 'pandas'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 0


def test_every_public_name_resolves():
    assert all(getattr(flpbench, name) is not None for name in dir(flpbench))


def test_budget_keeps_improvements_only_and_parts_share_the_trace():
    budget = Budget(100)
    for cost in (5, 7, 5, 3):
        budget.at_most(1).record(cost)
    budget.untraced().record(1)
    assert [cost for _, cost in budget.trace] == [5, 3]
    assert budget.at_most(0).expired
    assert not budget.expired


def test_a_kernels_cache_key_covers_the_files_it_calls_into(monkeypatch):
    """Numba's own key does not, and would run stale code after an upgrade."""
    module, source = "flpbench.problems.uflp.kernels.tabu", digest._source
    before = digest.code_digest.__wrapped__(module)
    monkeypatch.setattr(
        digest, "_source", lambda name: source(name) + " " * name.endswith("kernels.lists")
    )
    assert digest.code_digest.__wrapped__(module) != before


def test_digest_tells_content_and_shape_apart():
    values = np.arange(6.0)
    assert digest.digest(values) == digest.digest(values.copy())
    assert (
        len({digest.digest(each) for each in (values, values + 1e-15, values.reshape(2, 3))}) == 3
    )


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_text_in_any_encoding(encoding, line_end):
    Path("file").write_bytes(f"id,name{line_end}1,Orléans{line_end}".encode(encoding))
    assert read_text(Path("file")) == "id,name\n1,Orléans\n"


def test_gzip_past_the_limit_or_cut_short_is_refused():
    Path("file").write_bytes(packed := gzip.compress(b"0" * 2**23))
    with pytest.raises(InputError, match="limit of 2 MiB"):
        read_bytes(Path("file"), 2**21)
    Path("file").write_bytes(packed[:-20])
    with pytest.raises(InputError, match="truncated"):
        read_bytes(Path("file"))


def test_a_failed_write_leaves_the_old_file():
    def fail():
        with replacing(Path("file")) as scratch:
            scratch.write_text("half")
            raise OSError("full")

    Path("file").write_text("old")
    with pytest.raises(OSError, match="full"):
        fail()
    assert [path.read_text() for path in Path().iterdir()] == ["old"]
