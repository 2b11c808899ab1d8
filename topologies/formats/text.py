"""The one place where users' files become text."""

import codecs
import gzip
import io
import zlib
from pathlib import Path

from orbitgate.base.errors import InputError
from orbitgate.topologies.formats.foreign import refuse_binary

MAX_FILE_BYTES = 256 << 20

_GZIP = b"\x1f\x8b"
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_bytes(path: Path) -> bytes:
    """A file's bytes. Raises InputError if it cannot be read, or is over the limit."""
    try:
        with path.open("rb") as file:
            return _within_limit(file.read(MAX_FILE_BYTES + 1), str(path))
    except OSError as error:
        cause = f"cannot read it ({error.strerror})"
        raise InputError(str(path), cause, "Check the path and its permissions.") from None


def _within_limit(raw: bytes, name: str) -> bytes:
    if len(raw) > MAX_FILE_BYTES:
        cause = f"it is larger than the limit of {MAX_FILE_BYTES >> 20} MiB"
        raise InputError(name, cause, "Check that it is the right file.")
    return raw


def text_of(name: str, raw: bytes, warnings: list[str], *, may_be_gzip: bool = False) -> str:
    """A file's text with plain line ends, from UTF-8, UTF-16, UTF-32 or Windows-1252."""
    if may_be_gzip and raw.startswith(_GZIP):
        raw = _within_limit(_unpacked(raw, name), name)
    refuse_binary(name, raw)
    try:
        text = _decode(raw, name, warnings)
    except UnicodeDecodeError as error:
        place = f"{name}:{_line_of(error)}"
        raise InputError(place, "this is not readable text", "Save the file as UTF-8.") from None
    text = text.replace("\xa0", " ")  # text pasted from a web page has no-break spaces
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _unpacked(raw: bytes, name: str) -> bytes:
    try:
        return gzip.GzipFile(fileobj=io.BytesIO(raw)).read(MAX_FILE_BYTES + 1)
    except (OSError, EOFError, zlib.error):
        cause = "it is compressed with gzip, but is damaged or cut short"
        raise InputError(name, cause, "Get the file again.") from None


def _decode(raw: bytes, name: str, warnings: list[str]) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding)
    if b"\0" in raw[:2]:  # UTF-16 without a mark
        return raw.decode("utf-16-be" if raw[0] == 0 else "utf-16-le")
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError as error:
        text = raw.decode("cp1252")
        warnings.append(
            f"{name}:{_line_of(error)}: not UTF-8, so read as Windows-1252. "
            "If names look wrong, save the file as UTF-8."
        )
        return text


def _line_of(error: UnicodeDecodeError) -> int:
    return error.object.count(b"\n", 0, error.start) + 1
