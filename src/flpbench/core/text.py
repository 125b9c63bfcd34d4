"""Reads users' files as text, however they were compressed, encoded or line-ended."""

import codecs
import gzip
import logging
import re
import zlib
from pathlib import Path

from flpbench.core.errors import InputError

log = logging.getLogger(__name__)

MAX_BYTES = 2**31

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int = MAX_BYTES) -> bytes:
    """The file's content, unpacked if it is gzip."""
    too_large = InputError(f"{path}: larger than the limit of {limit // 2**20:,} MiB")
    try:
        if path.stat().st_size > limit:
            raise too_large
        with path.open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            chunks: list[bytes] = []
            while chunk := stream.read(2**20):
                chunks.append(chunk)
                if (len(chunks) - 1) * 2**20 + len(chunk) > limit:
                    raise too_large
            return b"".join(chunks)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path}: the gzip data is damaged or truncated ({error})") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def read_text(path: Path, encoding: str | None = None, limit: int = MAX_BYTES) -> str:
    """Decode by the file's own mark, else as UTF-8, else as `encoding`.

    Without one, Windows-1252 is tried with a warning: nothing in a file tells code pages apart.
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
            log.warning(
                "%s, line %d: not UTF-8, so read as Windows-1252. If names look wrong, save the "
                "file as UTF-8 or, for a table, set its encoding.",
                path,
                line,
            )
        return re.sub(r"\r+\n|\r", "\n", text.lstrip("\ufeff")).rstrip("\x1a")
    raise InputError(f"{path}, line {line}: not text in a known encoding; save it as UTF-8")


def _marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark, or UTF-16's zero bytes, give away."""
    for mark, codec in _MARKS:
        if data.startswith(mark):
            return codec
    # UTF-16 without a mark shows as a zero in every other byte of its ASCII characters.
    head = data[:64]
    for offset, codec in ((1, "utf-16-le"), (0, "utf-16-be")):
        zeros, other_zeros = head[offset::2].count(0), head[1 - offset :: 2].count(0)
        if len(head) >= 4 and zeros > 0.4 * len(head) > other_zeros:
            return codec
    return None
