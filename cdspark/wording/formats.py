"""Numbers, times and users' text, as they are shown."""

import datetime
import unicodedata
from collections.abc import Sequence

_EPOCH = datetime.datetime(1970, 1, 1)


def printable(text: str, longest: int = 80) -> str:
    """Text with control characters spelled out, so that it cannot steer a terminal or a layout."""
    shown = "".join(
        ascii(char)[1:-1] if unicodedata.category(char) in ("Cc", "Cf", "Cs", "Zl", "Zp") else char
        for char in text[: longest + 1]
    )
    return shown if len(shown) <= longest else shown[: longest - 1] + "…"


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def label(value: str | None) -> str:
    if value is None:
        return "(null)"
    return printable(
        f'"{value}"' if value != value.strip() or value in ("", "(null)") else value, 60
    )


def pairs(columns: Sequence[str], values: Sequence[str | None]) -> str:
    return ", ".join(
        f"{printable(column, 40)} = {label(value)}"
        for column, value in zip(columns, values, strict=True)
    )


def plural(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'s' * (amount != 1)}"


def number(value: float, digits: int = 3) -> str:
    if 10**digits <= abs(value) < 1e7:
        text = f"{float(f'{value:.{digits}g}'):,.0f}"
    else:
        mantissa, _, exponent = f"{value + 0.0:.{digits}g}".partition("e")
        text = f"{mantissa}e{int(exponent)}" if exponent else mantissa
    return text.replace("-", "−", 1) if value < 0 else text


def _times(seconds: Sequence[float]) -> list[str]:
    moments = [_EPOCH + datetime.timedelta(seconds=float(value)) for value in seconds]
    span = max(seconds) - min(seconds)
    for length, enough in (
        (10, span > 30 * 86400 or not any(value % 86400 for value in seconds)),
        (16, span > 1800),
        (19, True),
    ):
        texts = [moment.isoformat(" ", "microseconds")[:length] for moment in moments]
        if enough and len(set(texts)) == len(set(seconds)):
            return texts
    return [moment.isoformat(" ", "microseconds") for moment in moments]


def scores(values: Sequence[float], is_time: bool = False, digits: int = 4) -> list[str]:
    """Scores with the fewest digits that tell them apart."""
    if is_time:
        return _times(values)
    # `ties="random"` moves a score of zero by less than this.
    values = [0.0 if abs(value) < 1e-297 else float(value) for value in values]
    if all(value.is_integer() and abs(value) < 1e7 for value in values):
        digits = 7
    distinct = set(values)
    while digits < 17 and len({number(value, digits) for value in distinct}) < len(distinct):
        digits += 1
    return [number(value, digits) for value in values]


def probability(value: float) -> str:
    return "< 1e-10" if value < 1e-10 else number(value, 2)


def figure(value: float | None) -> str:
    return "" if value is None else f"{value:,}" if isinstance(value, int) else number(value)
