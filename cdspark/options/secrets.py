"""Secrets come from the environment as ${NAME}, and are kept out of all that is shown or stored."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from cdspark.errors import CdsparkError, InputError
from cdspark.options import Source

HIDDEN = "***"
_VARIABLE = re.compile(r"\$\{(\w+)\}")
# A name is a secret's if it has one of these, outside the ordinary words that merely hold one.
_SECRET_WORD = re.compile(r"password|passwd|pwd|secret|token|credential|key|sig", re.IGNORECASE)
_ORDINARY_WORD = re.compile(
    r"keyspace|keyword|(?:partition|sort|dist|record|row)[_.-]?key|design|assign|(?:un)?signed",
    re.IGNORECASE,
)
# A parameter with its name, or a password in front of the host.
_IN_URL = re.compile(
    r"[?&;](?P<name>[\w.-]+)=(?=([^&;\s]+))|://[^/:@\s]*:([^/@\s]+)@|:thin:[^/@\s]+/([^@\s]+)@",
    re.IGNORECASE,
)


def expand(text: str) -> str:
    def value(match: re.Match[str]) -> str:
        if match[1] not in os.environ:
            raise InputError(f"The environment variable {match[1]} is not set.")
        return os.environ[match[1]]

    return _VARIABLE.sub(value, text)


def expanded(source: Source) -> Source:
    options = {name: expand(value) for name, value in source.reader_options.items()}
    location = expand(source.input) if isinstance(source.input, str) else source.input
    return replace(source, input=location, reader_options=options)


def _is_secret_name(name: str) -> bool:
    return _SECRET_WORD.search(_ORDINARY_WORD.sub(" ", name)) is not None


def _secrets_in_url(text: str) -> Iterator[tuple[int, int]]:
    """The start and the stop of each."""
    end = 0
    for found in _IN_URL.finditer(text):
        if found.start() >= end and (found["name"] is None or _is_secret_name(found["name"])):
            start, end = found.span(found.lastindex or 0)
            yield start, end


def hide_in_url(text: str) -> str:
    for start, stop in reversed(list(_secrets_in_url(text))):
        if not _VARIABLE.fullmatch(text[start:stop]):
            text = text[:start] + HIDDEN + text[stop:]
    return text


def storable(source: Source) -> Source:
    """The source with its variables unexpanded, and with any secret that was written out hidden."""
    options = {
        name: HIDDEN
        if _is_secret_name(name) and not _VARIABLE.fullmatch(value)
        else hide_in_url(value)
        for name, value in source.reader_options.items()
    }
    location = hide_in_url(source.input) if isinstance(source.input, str) else source.input
    return replace(source, input=location, reader_options=options)


def scrub(text: str, source: Source) -> str:
    """The text without the values of the source's variables and secrets."""
    given = [
        value for value in (source.input, *source.reader_options.values()) if isinstance(value, str)
    ]
    names = {name for value in given for name in _VARIABLE.findall(value)}
    stand_ins = {os.environ.get(name, ""): f"${{{name}}}" for name in names}
    written = [value for name, value in source.reader_options.items() if _is_secret_name(name)]
    for value in [*given, *stand_ins]:
        written += [value[start:stop] for start, stop in _secrets_in_url(value)]
    stand_ins = {value: HIDDEN for value in written if not _VARIABLE.fullmatch(value)} | stand_ins
    values = sorted(filter(None, stand_ins), key=len, reverse=True)
    if not values:
        return text
    return re.sub("|".join(map(re.escape, values)), lambda match: stand_ins[match[0]], text)


@contextmanager
def scrubbed_errors(source: Source) -> Iterator[None]:
    try:
        yield
    except CdsparkError as error:
        message, cause = scrub(str(error), source), str(error.__cause__)
        if message == str(error) and scrub(cause, source) == cause:
            raise
        raise type(error)(message) from None
