"""From the bytes of a text file to its lines."""

import codecs
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress

from cdspark.errors import InputError

WINDOWS = "windows-1252"
GUESSED = f"If accented letters look wrong, the text is not {WINDOWS}: give --encoding."
_OTHER_PAGES = ("cp1251", "gbk", "cp932", "euc-kr", "big5", "cp1250", "cp1253")
_WORD = re.compile(rb"[^\x00-\x20,;|\"]+")
_ACCENTED = "À-ÿŒœŠšŽžŸ"
# Western words have few accented letters in a row, and beside plain ones.
_NOT_WESTERN = re.compile(
    rf"[\ufffdƒ‚ˆ˜]|[^\x00-\x7f\xa0]{{4}}|[a-z{_ACCENTED}][¡-©¬¯±¶¸¹¼-¿†‡‰][a-z{_ACCENTED}]"
    rf"|^(?!.*[A-Za-z][^\x00-\x7f]|.*[^\x00-\x7f][A-Za-z])(.*[^\x00-\x7f\xa0«»“”‘’„]){{2}}"
)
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


def unicode_encoding(head: bytes) -> str | None:
    """The one that a byte-order mark or a pattern of zeros shows."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if head.count(0) > len(head) / 8:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return None


def _foreign_words(data: bytes) -> list[bytes]:
    return list(dict.fromkeys(word for word in _WORD.findall(data) if not word.isascii()))


def _looks_western(word: bytes) -> bool:
    return not _NOT_WESTERN.search(re.sub("[€£–—…•]+", "-", word.decode(WINDOWS, "replace")))


def _code_page(data: bytes, name: str) -> str:
    """Detectors often mistake a few short labels, so only Western text is taken without asking."""
    if _is_utf8(data):
        return "utf-8"
    words = _foreign_words(data)
    odd = [word for word in words if not _looks_western(word)]
    if 3 * len(odd) < len(words) or _has_utf8_text(data):
        return WINDOWS
    readings = []
    for encoding in (*_OTHER_PAGES, WINDOWS):
        with suppress(UnicodeError):
            readings.append(f"{encoding} gives {b' '.join(odd[:3]).decode(encoding)!r:.40}")
    raise InputError(
        f"{name} is neither UTF-8 nor plainly {WINDOWS}. Name its code page with --encoding, or "
        f"save it as UTF-8. For example: {', '.join(readings) or 'cp1251'}."
    )


def detect_encoding(head: bytes, name: str) -> str | None:
    """The encoding that the start of a file shows, or None if plain ASCII leaves it open."""
    return unicode_encoding(head) or (None if head.isascii() else _code_page(head, name))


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
        encoding = encoding or _code_page(chunk + b"\n", name)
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
