"""Tests of reading files as text."""

import gzip
from pathlib import Path

import pytest

from flpbench.core.errors import InputError
from flpbench.io.text import read_bytes, read_text


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_text_in_any_encoding(encoding, line_end):
    """Each encoding and line end gives the same text, without being named."""
    Path("file").write_bytes(f"id,name{line_end}1,Orléans{line_end}".encode(encoding))
    assert read_text(Path("file")) == "id,name\n1,Orléans\n"


def test_gzip_past_the_limit_is_refused():
    """The limit applies to the unpacked size."""
    Path("file").write_bytes(gzip.compress(b"0" * 2**23))
    with pytest.raises(InputError, match="limit of 2 MiB"):
        read_bytes(Path("file"), 2**21)


def test_truncated_gzip_is_refused():
    """A file that was cut short gives an error, and not part of its content."""
    Path("file").write_bytes(gzip.compress(b"0" * 2**23)[:-20])
    with pytest.raises(InputError, match="truncated"):
        read_bytes(Path("file"))
