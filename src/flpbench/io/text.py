"""Reads users' files as text, however they were compressed, encoded or line-ended."""

import codecs
import gzip
import re
import zlib
from pathlib import Path

from flpbench.core.errors import InputError
from flpbench.core.notices import warn

MAX_BYTES = 2**31
MAX_GZIP_RATIO = 1032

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
            is_packed = file.peek(2)[:2] == b"\x1f\x8b"
            if is_packed and _declared_size(path) > limit:
                raise too_large
            stream = gzip.GzipFile(fileobj=file) if is_packed else file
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
            warn(
                f"{path}, line {line}: not UTF-8, so read as Windows-1252. If names look wrong, "
                "save the file as UTF-8 or, for a table, set its encoding."
            )
        return _with_plain_line_ends(text.lstrip("\ufeff")).rstrip("\x1a")
    raise InputError(f"{path}, line {line}: not text in a known encoding; save it as UTF-8")


def _declared_size(path: Path) -> int:
    """What a gzip file's last bytes say that it unpacks to, or 0 if they cannot be right."""
    size = path.stat().st_size
    with path.open("rb") as file:
        file.seek(max(size - 4, 0))
        declared = int.from_bytes(file.read(), "little")
    return declared if declared <= MAX_GZIP_RATIO * size else 0


def _with_plain_line_ends(text: str) -> str:
    if "\r" not in text:
        return text
    text = re.sub(r"\r+\n", "\n", text) if "\r\r" in text else text.replace("\r\n", "\n")
    return text.replace("\r", "\n")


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
