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
_SECRET_NAME = r"[\w.-]*(?:password|passwd|pwd|secret|token|credential|key|sig)[\w.-]*"
_SECRET_IN_URL = re.compile(
    rf"[?&;]{_SECRET_NAME}=([^&;\s]+)|://[^/:@\s]*:([^/@\s]+)@|:thin:[^/@\s]+/([^@\s]+)@",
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
    return re.fullmatch(_SECRET_NAME, name, re.IGNORECASE) is not None


def hide_in_url(text: str) -> str:
    def hide(match: re.Match[str]) -> str:
        start, stop = (end - match.start() for end in match.span(match.lastindex or 0))
        is_variable = _VARIABLE.fullmatch(match[0][start:stop])
        return match[0] if is_variable else match[0][:start] + HIDDEN + match[0][stop:]

    return _SECRET_IN_URL.sub(hide, text)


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
        written += ["".join(groups) for groups in _SECRET_IN_URL.findall(value)]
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
