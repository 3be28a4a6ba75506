"""From the bytes of a text file to its lines."""

import codecs
import io
from collections.abc import Iterable, Iterator

from cdspark.errors import InputError

WINDOWS = "windows-1252"
# The UTF-32 mark comes first, since it starts with the UTF-16 one.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)


def _is_utf8(data: bytes) -> bool:
    try:
        codecs.getincrementaldecoder("utf-8")().decode(data)
    except UnicodeDecodeError:
        return False
    return True


def detect_encoding(head: bytes) -> str | None:
    """The encoding that the start of a file shows, or None if plain ASCII leaves it open."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if head.count(0) > len(head) / 8:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if head.isascii():
        return None
    return "utf-8" if _is_utf8(head) else WINDOWS


def _has_utf8_text(data: bytes) -> bool:
    return any(not line.isascii() and _is_utf8(line + b"\n") for line in data.splitlines())


def decode(
    chunks: Iterable[bytes], encoding: str | None, name: str, *, is_given: bool
) -> Iterator[str]:
    """Decode strictly. With no encoding, the first bytes that are not ASCII settle it."""
    decoder = None
    advice = "Give its encoding with --encoding, or save it as UTF-8."
    for chunk in chunks:
        if encoding is None and chunk.isascii():
            yield chunk.decode("ascii")
            continue
        encoding = encoding or ("utf-8" if _is_utf8(chunk + b"\n") else WINDOWS)
        decoder = decoder or codecs.getincrementaldecoder(encoding)()
        if encoding == WINDOWS and not is_given and _has_utf8_text(chunk):
            raise InputError(f"{name} mixes UTF-8 with another encoding. {advice}")
        try:
            yield decoder.decode(chunk)
        except UnicodeError as error:
            place = getattr(error, "start", 0)
            near = chunk[max(place - 20, 0) : place + 20]
            raise InputError(f"{name} is not valid {encoding} near {near!r}. {advice}") from None


def split_lines(texts: Iterable[str]) -> Iterator[str]:
    """Lines with their own ends, whichever those are, and without a byte-order mark."""
    rest, is_first = "", True
    for text in texts:
        if is_first and text:
            text, is_first = text.removeprefix("\ufeff"), False
        *lines, rest = io.StringIO(rest + text, newline="").readlines() or [""]
        yield from lines
    if rest:
        yield rest
