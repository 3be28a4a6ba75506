"""Numbers that arrive as text: which convention a column follows, and strict conversion.

A convention is chosen from example values. Conversion then refuses every value that does not
fit it, so a choice made from the first rows can fail, but can never misread.
"""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from cdspark.errors import InputError
from cdspark.maths.toolbox.records import Array
from cdspark.reading.columns.remedies import Remedy
from cdspark.reading.dates.styles import read_either_way
from cdspark.spark.failures import MisfitError, fail

MISSING = ("", ".", "na", "n/a", "#n/a", "null", "nan", "none", "<na>", "nat", "\\n")
_INFINITE = tuple(sign + word for sign in ("", "+", "-") for word in ("inf", "infinity"))
TRUE, FALSE = ("true", "yes", "t", "y"), ("false", "no", "f", "n")
_SPACES = " \t\r\n\u00a0\u202f\u2009"
_GROUPERS = " \u00a0\u202f\u2009'\u2019"
_FIRST_ROWS = 1000


def _grammar(decimal: str, thousands: str) -> str:
    """A pattern that means the same to Python and to Java."""
    grouped = rf"[1-9][0-9]{{0,2}}([{thousands}{_GROUPERS}][0-9]{{3}})+"
    lakhs = r"|[1-9][0-9]?(,[0-9]{2})+,[0-9]{3}" if thousands == "," else ""
    digits = rf"(([0-9]+|{grouped}{lakhs})([{decimal}][0-9]*)?|[{decimal}][0-9]+)"
    return rf"^[-+\u2212]?{digits}([eE][-+]?[0-9]+|[{_SPACES}]?%)?$"


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_INTEGER = r"^[-+]?[0-9]{1,18}$"
# Leading zeros, or more digits than a number holds, mark a code.
_CODE = r"^(0[0-9]|[0-9]{19,}$)"
_LIKE_A_DATE = r"[0-9][^0-9].*[0-9]{2}|[0-9]{2}.*[^0-9][0-9]"


@dataclass(frozen=True)
class Style:
    # None while no value has shown which mark is the decimal one.
    decimal: str | None
    # Whether, until then, a point may be taken for one.
    allows_point: bool
    # No example is a number, and some is a date.
    has_dates: bool
    is_integer: bool
    # Every example is a number or missing, and none is a code such as 007.
    is_numeric: bool
    # Some example is a number; or is yes, no or the like.
    has_numbers: bool
    has_answers: bool


def parse_column(texts: pd.Series, usual_mark: str) -> Array:
    """On the driver, and leniently: what is no number is NaN."""
    codes, distinct = pd.factorize(texts)
    distinct = [text.strip(_SPACES) for text in distinct]
    marks = list(_evidence(distinct[:_FIRST_ROWS]))
    mark = marks[0] if len(marks) == 1 else usual_mark
    plain = str.maketrans(
        mark + "\u2212", ".-", ("," if mark == "." else ".") + _GROUPERS + _SPACES
    )
    grammar = re.compile(_GRAMMARS[mark])
    values = [
        float(text.translate(plain).replace("%", "e-2")) if grammar.search(text) else np.nan
        for text in distinct
    ]
    return np.array([*values, np.nan])[codes]


def spellings_of(number: float, decimal: str) -> str:
    """A pattern for it as text. `decimal` settles what a mark before three digits is."""
    whole, _, fraction = np.format_float_positional(abs(number), trim="-").partition(".")
    thousands = f"[{',' if decimal == '.' else '.'}{_GROUPERS}]?"
    digits = f"{int(whole):,}".replace(",", thousands)
    end = f"[.,]{fraction}0*" if fraction else f"([.,](0{{0,2}}|0{{4,}})|[{decimal}]000)?"
    return ("[-\u2212]" if number < 0 else "[+]?") + f"0*{digits}{end}"


def stripped(text: Column) -> Column:
    return F.regexp_replace(text, f"^[{_SPACES}]+|[{_SPACES}]+$", "")


def is_missing(text: Column) -> Column:
    return text.isNull() | F.lower(stripped(text)).isin(*MISSING)


def spellings_of_missing(texts: Iterable[str]) -> set[str]:
    return {text.strip().lower() for text in texts} & set(MISSING)


def is_missing_unless(text: Column, named: set[str]) -> Column:
    """False for null, and for the spellings that are named."""
    others = [spelling for spelling in MISSING if spelling not in named]
    return F.lower(F.btrim(text, F.lit(_SPACES))).isin(others).eqNullSafe(True)


def examples(frame: DataFrame, names: Collection[str], *, thorough: bool) -> dict[str, list[str]]:
    """Values of text columns: from the first rows, or one of every kind that the column has."""
    if not names:
        return {}
    if not thorough:
        rows = frame.select(*names).limit(_FIRST_ROWS).collect()
        found = {name: {row[index] or "" for row in rows} for index, name in enumerate(names)}
    else:
        found = {}
        for name in names:
            text = stripped(F.col(name))
            patterns = (*_GRAMMARS.values(), _INTEGER, _CODE, _LIKE_A_DATE, "[.]", ",")
            kind = [
                F.lower(text).isin(*MISSING, *_INFINITE),
                F.lower(text).isin(*TRUE, *FALSE),
                *(text.rlike(pattern) for pattern in patterns),
            ]
            found[name] = {row[-1] or "" for row in frame.groupBy(*kind).agg(F.min(text)).collect()}
    trimmed = {name: {value.strip(_SPACES) for value in values} for name, values in found.items()}
    return {
        name: sorted(value for value in values if value.lower() not in MISSING)
        for name, values in trimmed.items()
    }


def _evidence(values: list[str]) -> dict[str, str]:
    """A value for each decimal mark that can be read with that mark only, if there is one."""
    found = {}
    for value in values:
        fits = [mark for mark, grammar in _GRAMMARS.items() if re.search(grammar, value)]
        if len(fits) == 1:
            found[fits[0]] = value
    return found


def _is_like_date(value: str) -> bool:
    """A quick look, before the slow one."""
    return len(value) < 60 and re.search(_LIKE_A_DATE, value) is not None


def choose_styles(
    seen: dict[str, list[str]], decimal: str | None, *, point_is_usual: bool
) -> dict[str, Style]:
    evidence = {name: _evidence(values) for name, values in seen.items()}
    marks = {mark for found in evidence.values() for mark in found}
    styles = {}
    for name, values in seen.items():
        numbers = [
            any(re.search(grammar, value) for grammar in _GRAMMARS.values())
            or value.lower() in _INFINITE
            for value in values
        ]
        shown = "." if "." in evidence[name] else next(iter(evidence[name]), None)
        styles[name] = Style(
            decimal=decimal or shown,
            allows_point="," not in marks and (point_is_usual or "." in marks),
            has_dates=not any(numbers) and any(map(read_either_way, filter(_is_like_date, values))),
            is_integer=all(re.search(_INTEGER, value) for value in values),
            is_numeric=all(numbers) and not any(re.search(_CODE, value) for value in values),
            has_numbers=any(numbers),
            has_answers=any(value.lower() in TRUE + FALSE for value in values),
        )
    return styles


def refuse_mixed_marks(description: str, values: list[str]) -> None:
    found = _evidence(values)
    if len(found) > 1:
        raise InputError(
            f"{description} mixes decimal points and commas: {found['.']!r} and {found[',']!r}."
        )


def _try_cast(name: str, kind: str) -> Column:
    return F.expr(f"try_cast({name} as {kind})")


def _misfit(description: str, text: Column, *problem: str | Column) -> Column:
    shown = F.substring(text, 1, 80)
    return fail(MisfitError, f"{description} has the value '", shown, "', ", *problem)


def _spelled_out(text: Column, style: Style, description: str, remedy: Remedy) -> Column:
    """Every accepted spelling but the plainest."""
    word, mark = F.lower(text), style.decimal or "."
    ignored = ("," if mark == "." else ".") + _GROUPERS
    plain = F.replace(F.translate(text, mark + "\u2212" + ignored, ".-"), F.lit("%"), F.lit("e-2"))
    value = F.when(text.isNull() | word.isin(*MISSING), F.lit(None).cast("double"))
    value = (
        value.when(word.isin(*TRUE), 1.0)
        .when(word.isin(*FALSE), 0.0)
        .when(word.isin(*_INFINITE), float("inf"))
    )
    if style.decimal is None:
        is_open = text.contains(",") if style.allows_point else text.rlike("[.,]")
        is_number = text.rlike(_GRAMMARS["."]) | text.rlike(_GRAMMARS[","])
        problem = (
            "which may have a decimal mark or a thousands separator. Settle it with "
            "--decimal . or --decimal ,"
        )
        value = value.when(is_open & is_number, _misfit(description, text, problem))
    looks_like_date = text.rlike(r"^\d+[-/.]\d+[-/.]\d\d+")
    for_dates = (
        "which is not a number. If it is a date, use it as the score, if need be through an "
        "expression such as to_date(day, 'd/M/yyyy')."
    )
    advice = remedy.advice(text, style.has_numbers, style.has_answers)
    return (
        value.when(text.rlike(_GRAMMARS[mark]), plain.cast("double"))
        .when(looks_like_date, _misfit(description, text, for_dates))
        .otherwise(_misfit(description, text, "which is not a number.", advice))
    )


def to_double(name: str, style: Style, description: str, remedy: Remedy) -> Column:
    """Convert the text column of this plain name."""
    text = F.col(name)
    # Spark's cast also takes 1d and 2f, and is slow to refuse words and percentages.
    endings = " OR ".join(f"endswith({name}, {ending!r})" for ending in "dfDF% \t\r\n")
    is_plain = (text < ":") & ~F.expr(endings)
    if style.decimal == "," or (style.decimal is None and not style.allows_point):
        is_plain &= ~text.contains(".")
    quick = F.when(is_plain, _try_cast(name, "double"))
    # As a lambda, the slow way strips the text once, not in each of its branches.
    slow = F.transform(
        F.array(stripped(text)), lambda value: _spelled_out(value, style, description, remedy)
    )
    return F.coalesce(quick, slow[0])


def to_number(name: str, style: Style, description: str, remedy: Remedy) -> Column:
    """Convert for use in an expression, where integers must stay exact and codes must stay text."""
    if style.is_numeric and not style.has_numbers:
        # It has no value at all. Null text can be compared with numbers and with words.
        return F.when(~is_missing(F.col(name)), F.col(name))
    text, number = stripped(F.col(name)), to_double(name, style, description, remedy)
    if style.is_integer:
        no_integer = F.when(
            number.isNotNull(), _misfit(description, text, "which is not an integer.")
        )
        number = F.when(text.rlike(_INTEGER), text.cast("long")).otherwise(no_integer.cast("long"))
    if style.is_numeric:
        return F.when(text.rlike(_CODE), _misfit(description, text, "which is a code.")).otherwise(
            number
        )
    return number
