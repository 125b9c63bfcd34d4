"""Reads users' files as text, however they were compressed, encoded or line-ended."""

import codecs
import gzip
import re
import zlib
from pathlib import Path

from flpbench.core.errors import InputError
from flpbench.core.notices import warn

MAX_BYTES = 2**31
# Deflate cannot compress data by more than this factor.
MAX_GZIP_RATIO = 1032
_GZIP_MAGIC = b"\x1f\x8b"
_CHUNK_BYTES = 2**20
# UTF-16 without a byte-order mark is recognised by the share of zeros among the first bytes.
_SAMPLE_BYTES = 64
_MIN_ZERO_SHARE = 0.4

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int = MAX_BYTES) -> bytes:
    """Return a file's content, unpacked if it is gzip. Refuse more than `limit` bytes."""
    too_large = InputError(f"{path}: larger than the limit of {limit // 2**20:,} MiB")
    try:
        if path.stat().st_size > limit:
            raise too_large
        with path.open("rb") as file:
            is_packed = file.peek(2)[:2] == _GZIP_MAGIC
            if is_packed and _declared_size(path) > limit:
                raise too_large
            stream = gzip.GzipFile(fileobj=file) if is_packed else file
            chunks: list[bytes] = []
            while chunk := stream.read(_CHUNK_BYTES):
                chunks.append(chunk)
                if (len(chunks) - 1) * _CHUNK_BYTES + len(chunk) > limit:
                    raise too_large
            return b"".join(chunks)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path}: the gzip data is damaged or truncated ({error})") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def read_text(path: Path, encoding: str | None = None, limit: int = MAX_BYTES) -> str:
    """Return a file's text, with every line ending in a line feed alone.

    A file with a byte-order mark, or with the zero bytes of UTF-16, is decoded accordingly. Any
    other is tried as UTF-8, and then as `encoding`. If no `encoding` is given, the second try is
    Windows-1252, with a warning, because nothing in a file tells code pages apart.
    """
    data = read_bytes(path, limit)
    marked, line = _marked_encoding(data), 0
    for codec in [marked] if marked else ["utf-8", encoding or "cp1252"]:
        try:
            text = data.decode(codec)
        except UnicodeDecodeError as error:
            line = line or data.count(b"\n", 0, error.start) + 1
            continue
        except LookupError:
            raise InputError(f"{path}: unknown encoding {codec!r}") from None
        if line and not encoding:
            warn(
                f"{path}, line {line}: not UTF-8, so read as Windows-1252. If names look wrong, "
                "save the file as UTF-8 or, for a table, set its encoding."
            )
        return _with_plain_line_ends(text.lstrip("\ufeff")).rstrip("\x1a")
    raise InputError(f"{path}, line {line}: not text in a known encoding; save it as UTF-8")


def _declared_size(path: Path) -> int:
    """Return the unpacked size that a gzip file's last bytes declare, or 0 if it is impossible."""
    size = path.stat().st_size
    with path.open("rb") as file:
        file.seek(max(size - 4, 0))
        declared = int.from_bytes(file.read(), "little")
    return declared if declared <= MAX_GZIP_RATIO * size else 0


def _with_plain_line_ends(text: str) -> str:
    """Return the text with Windows and old Macintosh line ends replaced by line feeds."""
    if "\r" not in text:
        return text
    text = re.sub(r"\r+\n", "\n", text) if "\r\r" in text else text.replace("\r\n", "\n")
    return text.replace("\r", "\n")


def _marked_encoding(data: bytes) -> str | None:
    """Return the encoding that a byte-order mark or UTF-16's zero bytes reveal, or None."""
    for mark, codec in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return codec
    # UTF-16 without a mark shows as a zero in every other byte of its ASCII characters.
    head = data[:_SAMPLE_BYTES]
    for offset, codec in ((1, "utf-16-le"), (0, "utf-16-be")):
        zeros, other_zeros = head[offset::2].count(0), head[1 - offset :: 2].count(0)
        if len(head) >= 4 and zeros > _MIN_ZERO_SHARE * len(head) > other_zeros:
            return codec
    return None
